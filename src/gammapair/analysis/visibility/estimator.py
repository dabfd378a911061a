"""ĉ, the mean of the correlation c among pairs that are read alike, learnt from a simulation.

A photon's history measures a = (q, u), and c = −a₁·a₂. A regression gives â, the mean of a for what
was read of the photon, and ĉ = −â₁·â₂. A poor â costs precision. It cannot bias a fit whose
templates come from other events.
"""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gammapair.analysis.selection.pairs import HitBatch, Selector
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.inputs import Frame, Inputs, Quantity, inputs_of, seen_from
from gammapair.analysis.visibility.photons import Photons, photons_of
from gammapair.analysis.visibility.truth import measured_polarisations
from gammapair.core.errors import InputError
from gammapair.core.sources import Source
from gammapair.core.tables import Run
from gammapair.core.types import Array
from gammapair.physics.mueller import Stokes, correlation, rotated
from gammapair.physics.vectors import Vector, dot

LEARNING_PHOTONS = 300_000
"""With a third as many, a fit needs about 2% more beam time."""
FEWEST_PHOTONS = 1000
LAYERS = (64, 48, 32)
"""A small network is as precise here as boosted trees, and 20 times as fast to apply."""
SCHEDULE = ((4e-3, 5), (1e-3, 2), (2e-4, 1))
"""The learning rate and the passes over the photons, stage by stage."""
BATCH, FEWEST_BATCHES = 512, 100
RARE = 1e-4
"""Inputs are clipped where this share of the simulation lies beyond: nothing was learnt there."""
STRONG = 0.9
"""The quantile of |â| whose square is the end of the even bins of ĉ."""


class Examples(NamedTuple):
    """Simulated photons, by row: their inputs, and the a that each one truly measured."""

    quantities: tuple[Quantity, ...]
    inputs: Array
    targets: Array


class Estimator(NamedTuple):
    """A learnt â, for data in the coordinates of one set-up."""

    network: Any
    quantities: tuple[Quantity, ...]
    low: Array
    """Each input's range."""
    high: Array
    mean: Array
    scale: Array
    source_mm: Array
    has_z: bool
    photons: int
    """How many it was learnt from."""
    reach: float = 1.0
    """Few pairs have a larger |ĉ|."""

    def inputs(self, photons: Photons) -> Inputs:
        """The inputs of pairs that have a hit on each side."""
        return inputs_of(seen_from(photons, self.source_mm, self.has_z))

    def correlation(self, inputs: Inputs) -> Array:
        """Each pair's ĉ."""
        if not inputs.values.size:
            return np.zeros(0)
        rows = inputs.values.reshape(len(self.quantities), -1).T
        q, u = self.polarisations(rows).T.reshape(2, 2, -1)
        (q1, q2), (u1, u2) = q, u * inputs.frame.handed
        return correlation(q1, u1, *_in_first_frame(q2, u2, inputs.frame))

    def of_events(self, batch: HitBatch) -> Array:
        """ĉ for every event of a batch. It is 0 unless both sides have two hits."""
        photons = photons_of(batch)
        scattered, values = photons.hits.min(axis=0) >= 2, np.zeros(photons.row.size)
        values[scattered] = self.correlation(self.inputs(photons.where(scattered)))
        return values

    def polarisations(self, rows: Array) -> Array:
        """â for rows of inputs, each in its photon's frame."""
        with _one_thread():
            return self.network.predict(self.standardised(rows))

    def standardised(self, rows: Array) -> Array:
        """Rows of inputs as the network takes them."""
        learnt = [quantity.learnt for quantity in self.quantities]
        return ((rows.clip(self.low, self.high) - self.mean) / self.scale)[:, learnt]


def _in_first_frame(q: Array, u: Array, frame: Frame) -> tuple[Array, Array]:
    """Side 2's (q, u) in side 1's frame. Both have the line as z, but either may be mirrored."""
    x1, x2, y1, y2 = (
        Vector(*(c[side] for c in axis)) for axis in (frame.x, frame.y) for side in (0, 1)
    )
    cos, sin = dot(x1, x2), dot(x1, y2)
    turned = rotated(Stokes(1.0, q, u), cos * cos - sin * sin, 2 * cos * sin)
    return turned.q, turned.u * (cos * dot(y1, y2) - sin * dot(y1, x2))


def _one_thread() -> Any:
    """The matrices are too small to share, and the result must not depend on the cores."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def _batches(source: Source) -> Iterator[HitBatch]:
    return Selector([source], Settings()).hit_batches()


def _instructive(photons: Photons) -> Array:
    """By side and event. A partner with one hit still shows the line, and is far more common."""
    return (photons.hits >= 2) & (photons.hits[::-1] >= 1)


def count_examples(source: Source) -> int:
    """The photons of a simulation that could be learnt from."""
    return sum(int(_instructive(photons_of(batch)).sum()) for batch in _batches(source))


def _examples(run: Run, batch: HitBatch, source_mm: Array, has_z: bool) -> Examples:
    photons = photons_of(batch)
    photons = photons.where(_instructive(photons).max(axis=0))
    directions, polarisations = measured_polarisations(run, batch.table["event"][photons.row])
    line = photons.position_mm[0, :, 0] - photons.position_mm[0, :, 1]
    swapped = dot(Vector(*line), Vector(*directions[:, 0].T)) < 0
    truth = Vector(*np.where(swapped[:, None, None], polarisations[:, ::-1], polarisations).T)
    inputs, used = inputs_of(seen_from(photons, source_mm, has_z)), _instructive(photons)
    x, y = dot(truth, inputs.frame.x)[used], dot(truth, inputs.frame.y)[used]
    targets = np.column_stack([x * x - y * y, 2 * x * y])
    return Examples(inputs.quantities, inputs.values[:, used].T.astype("f4"), targets.astype("f4"))


def learn(
    chunks: Iterable[tuple[Run, Source]], source_mm: Array, has_z: bool, seed: int, name: str
) -> Estimator:
    """Learn from the chunks of an unpolarised run, each with its hits as they are read."""
    found = [
        _examples(run, batch, source_mm, has_z)
        for run, source in chunks
        for batch in _batches(source)
    ]
    if (count := sum(len(part.inputs) for part in found)) < FEWEST_PHOTONS:
        raise InputError(
            f"--optimal has only {count} photons with two hits or more to learn from, since "
            f"{name} gives so few. Narrow the set-up's emission cone, or leave out --optimal."
        )
    inputs = np.concatenate([part.inputs for part in found])
    low, high = np.quantile(inputs, [RARE, 1 - RARE], axis=0).astype("f4")
    # An input that is all but constant holds only rounding, which must not be magnified.
    scale = np.maximum(inputs.std(axis=0, dtype=float), 0.05).astype("f4")
    mean = inputs.mean(axis=0, dtype=float).astype("f4")
    blank = Estimator(None, found[0].quantities, low, high, mean, scale, source_mm, has_z, count)
    targets = np.concatenate([part.targets for part in found])
    trained = blank._replace(network=_trained(blank.standardised(inputs), targets, seed))
    sizes = np.hypot(*trained.polarisations(inputs).T)
    return trained._replace(reach=float(np.quantile(sizes, STRONG)) ** 2)


def _trained(inputs: Array, targets: Array, seed: int) -> Any:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    network = MLPRegressor(
        hidden_layer_sizes=LAYERS, batch_size=min(BATCH, len(inputs) // FEWEST_BATCHES),
        random_state=np.random.RandomState(np.random.MT19937(seed)), warm_start=True,
    )  # fmt: skip
    with _one_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        # scikit-learn takes Ctrl-C as a wish to go on with a half-trained network.
        warnings.filterwarnings("error", "Training interrupted")
        try:
            for rate, passes in SCHEDULE:
                network.set_params(learning_rate_init=rate, max_iter=passes).fit(inputs, targets)
        except UserWarning as warning:
            raise warning.__context__ or warning from None
    return network
