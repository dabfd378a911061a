"""The paper's misprints and limits, each with a figure that shows it."""

import numpy as np

from gammapair import physics
from gammapair.core.types import Json
from gammapair.physics import ansatz
from gammapair.physics.cross_sections import PAIR_PREFACTOR_MM4, SINGLE_PREFACTOR_MM2
from gammapair.physics.frames import TWO_PI

_TURN = np.arange(16) * TWO_PI / 16


def _miss_of_printed_sign(cos_theta: float) -> float:
    """How far, in F₁F₂, the average of the misprinted integrand lies from Pryce-Ward at Δφ = 0."""
    angles = (cos_theta, -_TURN, cos_theta, -_TURN - np.pi / 2)
    flat = physics.model_density("unpolarized", *angles)
    correlation = physics.model_density("pryce-ward", *angles) - flat
    printed = physics.reconciled_density(*angles) - 2 * correlation
    return np.mean((printed - physics.pryce_ward_density(cos_theta, 0, cos_theta, 0)) / flat)


def misprints(values: Json) -> list[str]:
    """Slips of the pen. None of them changes a result of the paper."""
    second = TWO_PI**2 * ansatz.reduced_density("direct", _TURN[:, None], _TURN).mean(axis=0)
    once, twice = (-2 * np.mean(second * np.cos(k * _TURN)) for k in (1, 2))
    norm = TWO_PI**2 * ansatz.reduced_density("separable", _TURN, _TURN).mean()
    miss = _miss_of_printed_sign(np.cos(np.radians(values["best_theta_deg"])))
    return [
        'The section "The issue" prints F₂ − λG₂ cos ϕ₂ and means cos 2ϕ₂. Direct sampling gives '
        f"cos ϕ₂ the amplitude {once:z.5f} and cos 2ϕ₂ the amplitude {twice:.5f}.",
        "In supplement B, the second factor of the product of two Klein-Nishina distributions "
        f"needs ϕ₂, not ϕ₁. As printed, the product integrates to {norm:.4f}.",
        "In supplement B, the left side of the averaged ansatz has the azimuths from the "
        "polarisations. After the average they are the fixed-frame ones, as on its right side.",
        "The last integrand of supplement C needs a plus before G₁G₂ cos 2(ϕ₂ − ϕ₁). With the "
        f"printed minus, its average misses Pryce-Ward by up to {miss:.2f} F₁F₂.",
    ]


def limits(values: Json) -> list[str]:
    """What a user of the paper should know besides."""
    return [
        "The recommended form is a probability only where A₁² + A₂² ≤ 1, with A = G/F. At 511 keV "
        f"that sum reaches {2 * values['max_analysing_power'] ** 2:.3f}. The form turns negative "
        f"below {values['min_energy_kev']:.3f} keV for equal energies, and below "
        f"{values['min_energy_beside_511_kev']:.3f} keV beside a 511 keV partner. gammapair "
        "refuses such energies, because clipping would bias every result unseen.",
        f"The pair prefactor r₀⁴/16 is {PAIR_PREFACTOR_MM4 / SINGLE_PREFACTOR_MM2**2:g} times the "
        "product of two single-photon prefactors. gammapair keeps it: no probability needs it.",
        "The paper has Geant4 draw both of photon 2's angles anew. Geant4 redraws the azimuth "
        "alone, which gives the same distribution.",
        "The paper's L² distance Δ is the integral of the squared difference, with no root taken.",
    ]


def beyond(values: Json) -> list[tuple[str, str]]:
    """Numbers that follow from the paper, which it does not state."""
    v, after = values, values["R_after_scatter"]
    return [
        ("Largest analysing power", f"{v['max_analysing_power']:.9f}"),
        ("The scattering angle at which it lies", f"{v['best_theta_deg']:.5f}°"),
        ("R there, singlet", f"{v['R_singlet']:.6f}"),
        ("R there, separable", f"{v['R_separable']:.6f}"),
        ("Acceptance of the paper's joint rejection loop", f"{v['acceptance']:.6f}"),
        ("Admissible B_FF at B_GG = 0", "{:.7f} to {:.7f}".format(*v["b_ff_range"])),
        ("Admissible B_GG at B_FF = 0", "{:.7f} to {:.7f}".format(*v["b_gg_range"])),
        *(
            (f"R after photon 1 has first scattered through {alpha}°", f"{ratio:.4f}")
            for alpha, ratio in zip(after["alpha_deg"][1:], after["R"][1:], strict=True)
        ),
    ]
