"""A Poisson likelihood fit of counts to N (base + x · slope), for μ and the visibility alike.

The errors carry the counts' covariance through the likelihood equations (a sandwich estimate),
so that weights, mixed events and a template's own noise all enter in one way.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc

from gammapair.analysis.binning import histogram
from gammapair.core.errors import TooFewPairs
from gammapair.core.types import Array

REACH = 10.0
"""The largest |x| that is tried where the model never turns negative."""
SAFE = 0.9
"""Errors are taken no nearer than this to where a bin's expectation, and its variance, vanish."""
AT_LIMIT = 0.999
LEAST_CONTRAST = 1e-3


class Counts(NamedTuple):
    """A histogram's sums of weights and of squared weights."""

    value: Array
    variance: Array

    @classmethod
    def zeros(cls, bins: int) -> "Counts":
        """An empty histogram."""
        return cls(np.zeros(bins), np.zeros(bins))

    def fill(self, index: Array, weight: Array) -> None:
        """Add weights to their bins. Indices past the end are left out."""
        for power, sums in enumerate(self, 1):
            sums += histogram(index, weight**power, sums.size)

    def variance_about(self, expected: Array) -> Array:
        """Each bin's variance if its mean is `expected`. Without weights, that is `expected`."""
        scale = self.variance.sum() / self.value.sum()
        if np.allclose(self.variance, scale * self.value, rtol=1e-6, atol=0):
            return scale * expected
        return np.where(self.variance > 0, self.variance, scale * expected)

    @property
    def effective(self) -> float:
        """The number of unweighted pairs that would be as precise."""
        return float(self.value.sum() ** 2 / (self.variance.sum() or np.inf))


class LinearModel(NamedTuple):
    """Expected counts up to a factor. Bins with no positive base take no part."""

    base: Array
    slope: Array

    def bounded(self) -> "LinearModel":
        """With no slope beyond its base, as holds unless noise remains from a subtraction."""
        return self._replace(slope=np.clip(self.slope, -np.abs(self.base), np.abs(self.base)))

    def limits(self) -> tuple[float, float]:
        """The range of x in which every bin expects a positive count."""
        ratio = self.slope[self.base > 0] / self.base[self.base > 0]
        return -1 / max(ratio.max(), 1 / REACH), -1 / min(ratio.min(), -1 / REACH)


class Fit(NamedTuple):
    """The outcome. The arrays have an entry for every bin, 0 where it took no part."""

    value: float
    error: float
    chi2: float
    ndf: int
    level: Array
    """N · base: the counts expected at x = 0."""
    expected: Array
    spread: Array
    """The standard deviation of the counts about `expected`."""
    at_limit: bool

    @property
    def p_value(self) -> float:
        """The chance of a χ² as large."""
        return float(chdtrc(self.ndf, self.chi2)) if self.ndf else float("nan")


def require_contrast(counts: Counts, model: LinearModel, what: str) -> None:
    """Refuse counts that say nothing about x."""
    used = model.base > 0
    if not counts.value[used].sum() > 0:
        raise TooFewPairs(f"Cannot fit {what}: the counts or weights add up to 0 or less.")
    if np.ptp(model.slope[used] / model.base[used]) < LEAST_CONTRAST:
        raise TooFewPairs(
            f"Cannot fit {what}: all bins in the acceptance have the same cos 2Δφ. It takes pairs "
            "at several Δφ, in bins narrower than 90°. Loosen the cuts, or add data."
        )


def most_likely(counts: Array, model: LinearModel) -> float:
    """The x of the highest likelihood, with N free."""
    used = model.base > 0
    n, base, slope = counts[used], model.base[used], model.slope[used]

    def score(x: float) -> float:
        return n @ (slope / (base + x * slope)) - n.sum() * slope.sum() / (base + x * slope).sum()

    # A bin of negative weight would send the score the wrong way at its own limit.
    low, high = (end * (SAFE if n.min() < 0 else 1 - 1e-9) for end in model.limits())
    if score(low) <= 0:
        return low
    return high if score(high) >= 0 else brentq(score, low, high, xtol=1e-12)


def fit(
    counts: Counts,
    model: LinearModel,
    covariance: Callable[[float, float], Array] | None = None,
    drift: LinearModel | None = None,
) -> Fit:
    """Fit x.

    `covariance(N, x)` is that of counts less model, by default the counts' own. `drift` is the
    model's derivative in x, where the model was itself estimated with the help of x.
    """
    used = model.base > 0
    value = most_likely(counts.value, model)
    low, high = model.limits()
    x = float(np.clip(value, SAFE * low, SAFE * high))
    shape, best = (used * (model.base + at * model.slope) for at in (x, value))
    total = counts.value[used].sum()
    norm, expected = total / shape.sum(), best * total / best.sum()
    matrix = covariance(norm, x) if covariance else np.diag(counts.variance_about(norm * shape))
    spread, matrix = used * np.sqrt(np.diag(matrix)), matrix[np.ix_(used, used)]

    scores = np.stack([shape, model.slope])[:, used] / shape[used]
    moved = drift.base + x * drift.slope if drift else 0.0
    jacobian = norm * np.stack([shape, model.slope + moved], axis=1)[used]
    influence = np.linalg.pinv(scores @ jacobian) @ scores
    error = float(np.sqrt(abs(influence[1] @ matrix @ influence[1])))
    unexplained = np.eye(used.sum()) - jacobian @ influence
    chi2, ndf = _chi2((counts.value - expected)[used], unexplained, matrix)
    level = used * model.base * total / best.sum()
    at_limit = not AT_LIMIT * low < value < AT_LIMIT * high
    return Fit(value, error, chi2, ndf, level, expected, spread, at_limit)


def _chi2(residual: Array, unexplained: Array, covariance: Array) -> tuple[float, int]:
    """χ² over the directions in which the residuals can vary. For plain counts it is Pearson's."""
    scale = np.sqrt(np.diag(covariance))
    scale = np.where(scale > 0, scale, 1.0)
    scaled = unexplained / scale[:, None]
    variances, directions = np.linalg.eigh(scaled @ covariance @ scaled.T)
    free = variances > 1e-6
    pulls = (residual / scale) @ directions[:, free]
    return float(np.sum(pulls**2 / variances[free])), int(free.sum())
