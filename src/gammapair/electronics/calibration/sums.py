"""Energy offsets from photons that leave their 511 keV in two pixels.

One peak fixes a channel's energy at one amplitude. The line through it may still tilt:
E′ = E − tilt · (511 keV − E), which multiplies the gain by 1 + tilt. The tilts are fitted so that
the two pixels add up to 511 keV. Touching pixels may share light, so their sums get their own
shift.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import lsqr
from scipy.spatial import KDTree

from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.electronics.calibration.neighbours import per_channel
from gammapair.electronics.calibration.peaks import fit_peak
from gammapair.electronics.measured.channels import ChannelMap
from gammapair.physics.compton import ELECTRON_KEV

SEARCH_KEV = 200.0
STEPS = 10
TOUCHING = 1.5
"""In pitches, which takes in the corners."""
FEWEST_SUMS = 200
"""For a channel, on average."""
LEAST_TILT = 0.008
"""Their r.m.s. beyond noise, below which no offsets are applied. Losses in the gaps mimic less."""
ERROR_FACTOR = 4.0
"""An offset's error over σ/√n. A pixel has half the lever, and the weights and partners cost 2."""


class Tilts(NamedTuple):
    """For each channel."""

    value: Array
    error: Array
    """Infinite where it was not fitted."""

    @property
    def matter(self) -> bool:
        """Whether the offsets are clearly not those of the map."""
        known = self.error < 10 * LEAST_TILT
        value, error = self.value[known], self.error[known]
        excess = np.sum((value / error) ** 2 - 1)
        clear = excess > 5 * np.sqrt(2 * known.sum())
        return bool(clear and excess / np.sum(error**-2.0) > LEAST_TILT**2)


def _touch(pairs: Table, channels: ChannelMap) -> Array:
    places = np.column_stack([channels.x_mm, channels.y_mm, channels.z_mm])
    pitch = KDTree(places).query(places, [2])[0][:, 0]
    apart = np.linalg.norm(places[pairs["row1"]] - places[pairs["row2"]], axis=1)
    return apart < TOUCHING * pitch[pairs["row1"]]


def sum_peak(sums: Array, sigma_kev: float) -> tuple[float, float]:
    """The position of the sums' peak near 511 keV and its error, or NaN."""
    edges = np.arange(ELECTRON_KEV - SEARCH_KEV, ELECTRON_KEV + SEARCH_KEV, sigma_kev / 4)
    counts = np.histogram(sums, edges)[0]
    if counts.sum() < FEWEST_SUMS:
        return np.nan, np.nan
    peak = fit_peak(edges, counts, edges[gaussian_filter1d(1.0 * counts, 4).argmax()], sigma_kev)
    return peak.shape.position, peak.error


def fit_tilts(pairs: Table, channels: ChannelMap, free: Array, sigma_kev: float) -> Tilts:
    """From simultaneous pairs in one detector, with `energy1_kev` and `energy2_kev`."""
    size, total = len(channels), pairs["energy1_kev"] + pairs["energy2_kev"]
    near = np.abs(total - ELECTRON_KEV) < SEARCH_KEV
    pairs, total = pairs[near], total[near]
    if not np.isfinite(centre := sum_peak(total, sigma_kev)[0]):
        return Tilts(np.zeros(size), np.full(size, np.inf))
    touching = _touch(pairs, channels)
    energies = pairs["energy1_kev"], pairs["energy2_kev"]
    exact = _design(pairs, free, [ELECTRON_KEV - energy for energy in energies], touching)
    # Shares of the sum, unlike the energies themselves, do not follow its noise.
    steady = _design(pairs, free, [ELECTRON_KEV * (1 - e / total) for e in energies], touching)
    x = np.append(free * (centre / ELECTRON_KEV - 1), 0.0)
    for step in range(STEPS):
        miss = total - ELECTRON_KEV - exact @ x
        root = np.exp(-0.25 * (miss / (sigma_kev * max(2.5 * 0.75**step, 1.0))) ** 2)
        x += lsqr(sparse.diags_array(root) @ steady, root * miss, damp=ELECTRON_KEV)[0]
    # Energy lost to a third pixel has drawn all tilts down. A fit with a step sets their level.
    moving = np.mean([free[pairs["row1"]], free[pairs["row2"]]], axis=0) * ~touching
    level, level_error = sum_peak((total - exact @ x)[moving > 0], sigma_kev)
    lever = moving.sum() / max(np.count_nonzero(moving), 1) or 1.0
    with np.errstate(divide="ignore"):
        own_kev = ERROR_FACTOR * sigma_kev / np.sqrt(per_channel(pairs, root**2, size))
    error = np.hypot(own_kev, level_error / lever) / ELECTRON_KEV
    known = free & np.isfinite(error)
    tilt = x[:size] + (level / ELECTRON_KEV - 1) / lever
    return Tilts(np.where(known, tilt, 0.0), np.where(known, error, np.inf))


def _design(pairs: Table, free: Array, levers: list[Array], touching: Array) -> sparse.csr_array:
    """A column for each channel's tilt, and one for the shift of touching pixels."""
    columns = [pairs["row1"], pairs["row2"], np.full(len(pairs), free.size)]
    values = [levers[0] * free[columns[0]], levers[1] * free[columns[1]], ELECTRON_KEV * touching]
    where = np.tile(np.arange(len(pairs)), 3), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), where), (len(pairs), free.size + 1))
