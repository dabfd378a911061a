"""Whether the data and the simulation agree in each input, for single photons.

Each arm is compared apart, since a pair's two photons are not independent. A value is shared
between the two nearest points of a grid (linear binning), so that pixels' discrete distances and
an ADC's steps cannot fall on the wrong side of an edge.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from gammapair.analysis.histograms import Templates
from gammapair.analysis.visibility.estimator import Estimator
from gammapair.analysis.visibility.inputs import Inputs
from gammapair.core.compiler.jit import kernel
from gammapair.core.types import Array, Json

POINTS = 32
ARMS = 2
FALSE_ALARMS = 1e-3
"""The share of faithful simulations in which any input is said to differ."""
MARGIN = 0.05
"""The grid reaches this share of its span beyond the simulation's range, to show data there."""
NAMED = 3


class InputSpectra:
    """The sums of `Templates` in every input of both arms."""

    def __init__(self, estimator: Estimator) -> None:
        self.quantities = estimator.quantities
        margin = MARGIN * (estimator.high - estimator.low) + estimator.scale / 2
        ends = estimator.low - margin, estimator.high + margin
        self.grid = np.linspace(*ends, POINTS, axis=1, dtype=float)
        self._sums = np.zeros((len(self.grid), ARMS, POINTS - 1, 3, len(Templates._fields)))
        """In each interval, the sums times (1 − t)², t (1 − t) and t² for the place t within it."""
        self._sizes = np.zeros(2)

    @property
    def weight(self) -> float:
        """The typical size of a pair's weight. Subtracted accidentals leave it at 1."""
        return float(self._sizes[1] / self._sizes[0])

    def add(self, inputs: Inputs, terms: Templates) -> None:
        """Count some pairs, each with its terms of the sums."""
        line = np.array([component[0] for component in inputs.frame.z])
        first_arm = (line.max(axis=0) < -line.min(axis=0)).astype(np.int64)
        self._sizes += np.abs(terms.at0).sum(), terms.square0.sum()
        _fill(inputs.values, self.grid, first_arm, np.column_stack(terms), self._sums)

    def at(self, index: int, arm: int, v: float) -> tuple[Array, Array]:
        """For the visibility v, each interval's three sums of weights and of their squares."""
        sums = Templates(*np.moveaxis(self._sums[index, arm], -1, 0))
        return sums.at(v), sums.variance(1 - v, v)


@kernel
def _fill(values: Array, grid: Array, first_arm: Array, terms: Array, sums: Array) -> None:
    for index in range(len(values)):
        low, step = grid[index, 0], grid[index, 1] - grid[index, 0]
        for side in range(2):
            for pair in range(len(terms)):
                place = min(max((values[index, side, pair] - low) / step, 0.0), POINTS - 1.0)
                cell = min(int(place), POINTS - 2)
                t, arm = place - cell, side ^ first_arm[pair]
                for power, share in enumerate(((1 - t) * (1 - t), t * (1 - t), t * t)):
                    for term in range(terms.shape[1]):
                        sums[index, arm, cell, power, term] += share * terms[pair, term]


def _tridiagonal(sums: Array) -> Array:
    """Σ w h hᵀ, where h holds a value's shares of the points. Its rows add up to the spectrum."""
    left, shared, right = sums.T
    diagonal = np.append(left, 0) + np.append(0, right)
    return np.diag(diagonal) + np.diag(shared, 1) + np.diag(shared, -1)


def _compared(data: InputSpectra, simulated: InputSpectra, index: int, arm: int, v: float) -> Json:
    (sums, squares), (model, noise) = data.at(index, arm, 0.0), simulated.at(index, arm, v)
    seen, expected = _tridiagonal(sums).sum(axis=1), _tridiagonal(model).sum(axis=1)
    ratio = seen.sum() / expected.sum()
    # The larger of the variances seen and expected, and one more pair in each point, keep χ² from
    # exceeding its distribution where pairs are few.
    least = data.weight * ratio * model
    larger = squares.sum(axis=1) > least.sum(axis=1)
    variances = np.where(larger[:, None], squares, least) + ratio**2 * noise
    covariance = _tridiagonal(variances)
    inverse = np.linalg.inv(covariance + np.eye(POINTS) * max(data.weight, ratio) ** 2)
    residual = seen - expected * (expected @ inverse @ seen / (expected @ inverse @ expected))
    return {
        "chi2": float(residual @ inverse @ residual),
        "ndf": max(1, int(np.ceil(np.trace(inverse @ covariance))) - 1),
        "data": seen,
        "errors": np.sqrt(np.diag(covariance)),
        "simulation": ratio * expected,
    }


def compare(data: InputSpectra, simulated: InputSpectra, visibility: float) -> list[Json]:
    """Each input in the arm where it agrees less, the worst first.

    The simulation is taken at the fitted visibility, so that the state plays no part even where
    the cuts on one photon select its partner's polarisation.
    """
    v, rows = float(np.clip(visibility, -1, 1)), []
    for index, quantity in enumerate(data.quantities):
        arms = [_compared(data, simulated, index, arm, v) for arm in range(ARMS)]
        worse = min(arms, key=lambda one: (_p_value(one), -one["chi2"]))
        p_value = min(1.0, ARMS * _p_value(worse))
        rows.append({
            "input": quantity.name, "unit": quantity.unit, "p_value": p_value,
            "differs": p_value < FALSE_ALARMS / len(data.quantities),
            "values": quantity.expanded(data.grid[index]), **worse,
        })  # fmt: skip
    return sorted(rows, key=lambda row: (row["p_value"], -row["chi2"] / row["ndf"]))


def _p_value(compared: Json) -> float:
    return float(chdtrc(compared["ndf"], compared["chi2"]))


def disagreements(rows: list[Json]) -> Iterator[str]:
    """The warning, if any input differs."""
    differing = [row for row in rows if row["differs"]]
    if not differing:
        return
    named = [f"the {r['input']} (χ² = {r['chi2']:.0f}/{r['ndf']})" for r in differing[:NAMED]]
    more = f"; and {len(differing) - NAMED} more inputs" * (len(differing) > NAMED)
    cure = (
        "gain, thresholds and resolutions"
        if differing[0]["unit"] == "keV"
        else "geometry and the source's position, in the coordinates of the data,"
    )
    yield (
        f"The data and the simulation differ, for single photons, in {'; '.join(named)}{more}. "
        f"That can bias the visibility. Check the set-up's {cure} first."
    )
