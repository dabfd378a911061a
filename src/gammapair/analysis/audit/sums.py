"""The sums over pairs from which an audit is made, gathered batch by batch.

There are three rows of five statistics, each a sum of weight × factor × term:

    PLAIN   the terms of `Moments`, with the factor 1
    SHARP   the same terms with the factors A₁, A₂ or A₁A₂, which decide with the fewest pairs
    NULL    harmonics that vanish in every model

The last column needs no polarisations. What a model expects is summed over the same pairs, given
their scattering angles, so no cut or binding effect in θ can shift it.
"""

import numpy as np

from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, power
from gammapair.physics.frames import TWO_PI, wrap
from gammapair.physics.models import MODELS
from gammapair.physics.moments import moment_terms, moments_given

PLAIN, SHARP, NULL = range(3)
DELTA_PHI = 4
SWAPPED = "direct, photons swapped"
BINS = 24
_FLAT_SQUARES = np.array([[2.0, 2, 4, 4, 2], [2, 2, 4, 4, 2], [2, 2, 2, 2, 2]])
"""Each term's mean square where the azimuths are uniform."""
_SKEW = np.cos(np.radians(2 * 85))
"""Above this cos 2(pol₂ − pol₁), two polarisations are over 5° from perpendicular."""
_SLICE = 2**15


def analysing_powers(pairs: Table) -> tuple[Array, Array]:
    """A₁ and A₂, at the energies that the table gives or else at 511 keV."""

    def of(photon: int) -> Array:
        cos_theta, stated = pairs[f"cos_theta{photon}"], f"energy{photon}_kev" in pairs
        energy = pairs[f"energy{photon}_kev"] if stated else ELECTRON_KEV
        return power(energy_ratio(cos_theta, energy), cos_theta)

    return of(1), of(2)


def _terms(x1: Array, x2: Array, delta: Array) -> tuple[Array, Array]:
    """The moments' terms and the null terms. Δϕ is the true one, whatever the polarisations are."""
    c1, s1, c2, s2, c, s = (f(2 * x) for x in (x1, x2, delta) for f in (np.cos, np.sin))
    moments = moment_terms(c1, s1, c2, s2)._replace(delta_phi=-2 * c)
    return np.array(moments), 2 * np.array([s1, s2, c1 * s2 + s1 * c2, c * c - s * s, s])


class Sums:
    """Arrays have the shape (row, column), except where they say otherwise."""

    def __init__(self) -> None:
        self.pairs = 0
        self.with_polarisations = 0
        self.skewed = 0
        """Pairs whose polarisations are not perpendicular."""
        self.weight = self.weight_squares = 0.0
        self.observed = np.zeros((3, 5))
        self.squares = np.zeros((3, 5))
        self.flat_squares = np.zeros((3, 5))
        self.expected = {name: np.zeros((3, 5)) for name in (*MODELS, SWAPPED)}
        self.twice_weighted = np.zeros(5)
        """The PLAIN row with each weight squared, which the moments' errors need."""
        self.of_sum = 0.0
        """As the SHARP sum for Δϕ, but of ϕ₁ + ϕ₂, where a wrong frame puts the correlation."""
        self.histograms = np.zeros((3, 2, BINS))
        """The weights and their squares in bins of φ₁, φ₂ and Δϕ."""

    def add(self, pairs: Table) -> None:
        """Take in a batch of the `angles` kind."""
        for start in range(0, len(pairs), _SLICE):
            self._add(pairs[start : start + _SLICE])

    def _add(self, pairs: Table) -> None:
        weight = pairs["weight"].astype(float) if "weight" in pairs else np.ones(len(pairs))
        self.pairs += len(pairs)
        self.weight += float(weight.sum())
        self.weight_squares += float(weight @ weight)
        azimuths = self._azimuths(pairs)
        a1, a2 = analysing_powers(pairs)
        sharp = weight * np.array([a1, a2, a1 * a2, a1 * a2, a1 * a2])
        plain = np.broadcast_to(weight, sharp.shape)
        terms, nulls = _terms(*azimuths)
        for row, (factors, values) in enumerate([(plain, terms), (sharp, terms), (plain, nulls)]):
            product = factors * values
            self.observed[row] += product.sum(axis=1)
            self.squares[row] += np.vecdot(product, product)
            self.flat_squares[row] += _FLAT_SQUARES[row] * np.vecdot(factors, factors)
        self.twice_weighted += terms @ weight**2
        self.of_sum -= 2 * float(sharp[DELTA_PHI] @ np.cos(2 * (pairs["phi1"] + pairs["phi2"])))
        self._expect(a1, a2, weight, sharp)
        self._fill(azimuths, weight)

    def _azimuths(self, pairs: Table) -> tuple[Array, Array, Array]:
        phi1, phi2 = pairs["phi1"], pairs["phi2"]
        if "pol1" not in pairs:
            return phi1, phi2, phi2 - phi1
        pol1, pol2 = pairs["pol1"], pairs["pol2"]
        self.with_polarisations += len(pairs)
        self.skewed += int(np.count_nonzero(np.cos(2 * (pol2 - pol1)) > _SKEW))
        return phi1 - pol1, phi2 - pol2, phi2 - phi1

    def _expect(self, a1: Array, a2: Array, weight: Array, sharp: Array) -> None:
        given = {name: moments_given(law, a1, a2) for name, law in MODELS.items()}
        swapped = moments_given(MODELS["direct"], a2, a1)
        given[SWAPPED] = swapped._replace(cos1=swapped.cos2, cos2=swapped.cos1)
        for name, moments in given.items():
            for column, values in enumerate(moments):
                self.expected[name][:NULL, column] += weight @ values, sharp[column] @ values

    def _fill(self, azimuths: tuple[Array, ...], weight: Array) -> None:
        for histogram, azimuth in zip(self.histograms, azimuths, strict=True):
            bins = np.minimum((wrap(azimuth) * (BINS / TWO_PI)).astype(int), BINS - 1)
            histogram += [np.bincount(bins, w, BINS) for w in (weight, weight**2)]

    @property
    def polarised(self) -> bool:
        """Whether every pair has polarisations, and nearly all are perpendicular ones."""
        return self.with_polarisations == self.pairs and self.skewed <= 0.005 * self.pairs

    @property
    def spread(self) -> Array:
        """A bound on each statistic's standard deviation that holds with few pairs too."""
        return np.sqrt(np.maximum(self.squares, self.flat_squares))

    def moments(self) -> tuple[Array, Array]:
        """The weighted means of the PLAIN row, and their standard errors (NaN for one pair)."""
        mean = self.observed[PLAIN] / self.weight
        scatter = self.squares[PLAIN] - mean * (
            2 * self.twice_weighted - mean * self.weight_squares
        )
        bessel = self.pairs / (self.pairs - 1) if self.pairs > 1 else np.nan
        return mean, np.sqrt(np.maximum(scatter, 0) * bessel) / self.weight
