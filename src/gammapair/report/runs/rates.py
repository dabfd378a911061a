"""A timed run's count rates, for the terminal."""

from collections.abc import Sequence

from gammapair.core.formatting import aligned, with_error
from gammapair.core.types import Json

_RATES = {
    "singles": "of {energy}",
    "prompts": "two singles within {window_ns:g} ns, keeping {multiples}",
    "trues": "one decay's two photons, unscattered",
    "scattered": "one decay's singles otherwise",
    "randoms": "unrelated singles",
    "delayed": "the same, as measured {delay_ns:g} ns later",
    "necr": "noise-equivalent: trues² / prompts",
}
_MULTIPLES = {"all": "all multiples", "none": "no multiples", "winner": "each multiple's winner"}


def what_counts(coincidences: Json) -> str:
    """The windows behind a table of rates, which the cuts of an analysis do not narrow."""
    energy, window = coincidences["energy_kev"], coincidences.get("window_ns")
    within = f", within {window:g} ns of each other" if window else ""
    counted = f"The rates count singles of {_energies(energy)}{within}."
    if energy:
        return counted
    return (
        f"{counted} An energy window would remove many of the scatters and randoms: "
        "set [coincidences] energy_kev in the set-up. --energy-kev does not act on the rates."
    )


def _energies(window_kev: Sequence[float] | None) -> str:
    return "{:g}–{:g} keV".format(*window_kev) if window_kev else "any energy"


def rates_text(result: Json) -> str:
    """The length of the run and a table of its rates."""
    keys, rates = result["setup"].get("coincidences", {}), result["rates"]
    words = result | {
        "energy": _energies(keys.get("energy_kev")),
        "multiples": _MULTIPLES[keys.get("multiples", "all")],
    }
    rows = [
        (name, with_error(rates[name], rates[f"{name}_error"]), meaning.format(**words))
        for name, meaning in _RATES.items()
    ]
    activity = result["setup"]["source"]["activity_bq"]
    head = f"Per second, in {result['seconds']:.6g} s at {activity:.6g} Bq:"
    return f"{head}\n{aligned(rows)}"
