"""The sums over pairs from which an audit is made, gathered batch by batch.

What a model expects is summed over the same pairs, given their scattering angles, so no cut or
binding effect in θ can shift it.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from gammapair.analysis.poisson import Counts
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, power
from gammapair.physics.frames import TWO_PI, wrap
from gammapair.physics.models import MODELS
from gammapair.physics.moments import Moments, moment_terms, moments_given

SWAPPED = "direct, photons swapped"
BINS = 24
DECIDING_SIGMAS, GUARDING_SIGMAS = 3.5, 5.0
"""How far from a model the weighted moments, and all other statistics, may lie."""
MOST_SKEWED = 0.005
"""The share of pairs whose polarisations may be skewed, if polarisations are to be used."""
_SKEW = np.cos(np.radians(2 * 85))
"""Above this cos 2(pol₂ − pol₁), two polarisations are over 5° from perpendicular."""
_FLAT_SQUARES = Moments(cos1=2.0, cos2=2.0, cos_cos=4.0, sin_sin=4.0, delta_phi=2.0)
_NULLS = ("sin 2ϕ1", "sin 2ϕ2", "sin 2(ϕ1 + ϕ2)", "cos 4Δφ", "sin 2Δφ")
_SLICE = 2**15


@dataclass
class Statistic:
    """A sum over pairs of factor × term, and the same sum as each model expects it."""

    sigmas: float
    flat_square: float
    """The term's mean square where the azimuths are uniform."""
    observed: float = 0.0
    squares: float = 0.0
    flat_squares: float = 0.0
    expected: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    def add(self, factor: Array, term: Array) -> None:
        """Take in some pairs."""
        product = factor * term
        self.observed += product.sum()
        self.squares += product @ product
        self.flat_squares += self.flat_square * (factor @ factor)

    @property
    def spread(self) -> float:
        """A bound on the standard deviation that holds with few pairs too."""
        return np.sqrt(max(self.squares, self.flat_squares))


def analysing_powers(pairs: Table) -> tuple[Array, Array]:
    """A₁ and A₂, at the energies that the table gives or else at 511 keV."""

    def of(photon: int) -> Array:
        cos_theta, stated = pairs[f"cos_theta{photon}"], f"energy{photon}_kev" in pairs
        energy = pairs[f"energy{photon}_kev"] if stated else ELECTRON_KEV
        return power(energy_ratio(cos_theta, energy), cos_theta)

    return of(1), of(2)


def _terms(x1: Array, x2: Array, delta: Array) -> tuple[Moments, Array]:
    """The moments' terms and the null terms. Δφ is the true one, whatever the polarisations are."""
    c1, s1, c2, s2, c, s = (f(2 * x) for x in (x1, x2, delta) for f in (np.cos, np.sin))
    moments = moment_terms(c1, s1, c2, s2)._replace(delta_phi=-2 * c)
    return moments, 2 * np.array([s1, s2, c1 * s2 + s1 * c2, c * c - s * s, s])


def _unfolded(angle: Array, fold: float | None) -> list[Array]:
    """The angles that a folded one may stand for."""
    turns = np.arange(0, TWO_PI, 2 * fold) if fold else ()
    return [turn + sign * angle for turn in turns for sign in (1, -1)] or [angle]


def _expected(a1: Array, a2: Array) -> dict[str, Moments]:
    swapped = moments_given(MODELS["direct"], a2, a1)
    given = {name: moments_given(law, a1, a2) for name, law in MODELS.items()}
    return given | {SWAPPED: swapped._replace(cos1=swapped.cos2, cos2=swapped.cos1)}


class AuditSums:
    """All that an audit keeps of its pairs."""

    def __init__(self) -> None:
        self.pairs = self.with_polarisations = 0
        self.skewed = 0
        """Pairs whose polarisations are not perpendicular."""
        self.weight = self.weight_squares = 0.0
        self.plain = Moments(*(Statistic(GUARDING_SIGMAS, flat) for flat in _FLAT_SQUARES))
        self.weighted = Moments(*(Statistic(DECIDING_SIGMAS, flat) for flat in _FLAT_SQUARES))
        """The moments weighted by A₁, A₂ or A₁A₂, which decide with the fewest pairs."""
        self.nulls = {name: Statistic(GUARDING_SIGMAS, 2.0) for name in _NULLS}
        """Harmonics that vanish in every model."""
        self.mirrored = 0.0
        """As `weighted.delta_phi`, but of φ₁ + φ₂, where a wrong frame puts the correlation."""
        self.histograms = {name: Counts.zeros(BINS) for name in ("phi1", "phi2", "delta_phi")}
        self._twice_weighted = np.zeros(len(self.plain))

    def add(self, pairs: Table, fold: float | None = None) -> None:
        """Take in a batch of the `angles` kind, with its source's `fold`."""
        for start in range(0, len(pairs), _SLICE):
            self._add(pairs[start : start + _SLICE], fold)

    def _add(self, pairs: Table, fold: float | None) -> None:
        weight = pairs["weight"].astype(float) if "weight" in pairs else np.ones(len(pairs))
        self.pairs += len(pairs)
        self.weight += float(weight.sum())
        self.weight_squares += float(weight @ weight)
        azimuths = self._azimuths(pairs)
        a1, a2 = analysing_powers(pairs)
        both = weight * (a1 * a2)
        terms, nulls = _terms(*azimuths)
        expected = _expected(a1, a2)
        for statistics, factors in (
            (self.plain, Moments(weight, weight, weight, weight, weight)),
            (self.weighted, Moments(weight * a1, weight * a2, both, both, both)),
        ):
            for k, (statistic, factor) in enumerate(zip(statistics, factors, strict=True)):
                statistic.add(factor, terms[k])
                for model, moments in expected.items():
                    statistic.expected[model] += factor @ moments[k]
        for name, term in zip(self.nulls, nulls, strict=True):
            if not (fold and name.startswith("sin")):  # folding loses the sign
                self.nulls[name].add(weight, term)
        self._twice_weighted += np.array(terms) @ weight**2
        self.mirrored -= 2 * float(both @ np.cos(2 * (pairs["phi1"] + pairs["phi2"])))
        for counts, azimuth in zip(self.histograms.values(), azimuths, strict=True):
            images = _unfolded(azimuth, fold)
            for image in images:
                index = np.minimum((wrap(image) * (BINS / TWO_PI)).astype(int), BINS - 1)
                counts.fill(index, weight / len(images))

    def _azimuths(self, pairs: Table) -> tuple[Array, Array, Array]:
        phi1, phi2 = pairs["phi1"], pairs["phi2"]
        if "pol1" not in pairs:
            return phi1, phi2, phi2 - phi1
        pol1, pol2 = pairs["pol1"], pairs["pol2"]
        self.with_polarisations += len(pairs)
        self.skewed += int(np.count_nonzero(np.cos(2 * (pol2 - pol1)) > _SKEW))
        return phi1 - pol1, phi2 - pol2, phi2 - phi1

    @property
    def polarised(self) -> bool:
        """Whether every pair has polarisations, and nearly all are perpendicular ones."""
        return self.with_polarisations == self.pairs and self.skewed <= MOST_SKEWED * self.pairs

    def moments(self) -> tuple[Moments, Moments]:
        """The means of the plain moments, and their standard errors (NaN for one pair)."""
        observed, squares = np.array([(s.observed, s.squares) for s in self.plain]).T
        mean = observed / self.weight
        scatter = squares - mean * (2 * self._twice_weighted - mean * self.weight_squares)
        bessel = self.pairs / (self.pairs - 1) if self.pairs > 1 else np.nan
        return Moments(*mean), Moments(*np.sqrt(np.maximum(scatter, 0) * bessel) / self.weight)
