"""Where a deposit's signal is collected: the charge cloud, crosstalk of light, and dead pixels.

Each deposit is divided among pixels before the read-out sums and blurs them. Carriers and light
quanta are many, so the shares are their means, and no random number is drawn.
"""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.records import Record, floats, record_type
from gammapair.core.types import Array
from gammapair.geometry.navigation.rays import World
from gammapair.geometry.pixels import pixel_centre, to_array
from gammapair.geometry.records import NONE, vector
from gammapair.geometry.sensors import SIGMA_PER_FWHM
from gammapair.setups.response import RESPONSE_KEYS, dead_pixels
from gammapair.setups.schema import Volume

CLOUD_SIGMAS = 4.0
"""The cloud is followed this far. The last pixel that it reaches takes the 3e-5 beyond."""
_CLOSED = 1e-6
"""An array that is bent this nearly into a full circle has no first and last pixel."""
_PIXEL_BITS = 32

SHARING = record_type(**floats("cloud_sigma", "crosstalk"))


class Response(NamedTuple):
    """`sharing` has a SHARING for each volume. `dead` has sorted `_address`es, then a last one."""

    sharing: Array
    dead: Array


class _Axis(NamedTuple):
    """A row or a column of pixels."""

    size: int
    pitch: float
    closed: bool


class _Collector(NamedTuple):
    """The pixels that may collect a deposit, and the rows that their shares are written to."""

    x: _Axis
    y: _Axis
    layer: int
    crosstalk: float
    dead: Array
    rows: Array


def response_of(volumes: list[Volume]) -> Response:
    """Empty if every pixel reads just its own deposits."""
    if not any(getattr(v.detector, key, None) for v in volumes for key in RESPONSE_KEYS):
        return Response(np.zeros(0, SHARING), np.zeros(0, np.int64))
    sharing, dead, first_id = np.zeros(len(volumes), SHARING), [np.iinfo(np.int64).max], 0
    for volume, own in zip(volumes, sharing, strict=True):
        if not isinstance(keys := volume.detector, bool):
            own["cloud_sigma"] = SIGMA_PER_FWHM * (keys.charge_cloud_fwhm_mm or 0.0)
            own["crosstalk"] = keys.crosstalk or 0.0
            listed = dead_pixels(keys.dead_pixels, keys.pixels, volume.copies)
            dead += [_address(first_id + copy, pixel) for copy, pixel in listed]
        first_id += volume.copies if keys else 0
    return Response(sharing, np.unique(dead))


@subroutine
def collect(response: Response, world: World, events: Array, deposits: Array, rows: Array) -> int:
    """Write the deposits as the pixels collect them, and count them even if `rows` is too short.

    The events' `deposits_end` then count these.
    """
    first, at = 0, 0
    for k in range(len(events)):
        for i in range(first, events[k].deposits_end):
            at = _divide(response, world, deposits[i], rows, at)
        first, events[k].deposits_end = events[k].deposits_end, at
    return at


@formula
def _divide(response: Response, world: World, deposit: Record, rows: Array, at: int) -> int:
    """Write one deposit's shares from row `at` on, and give the row after them."""
    if deposit.pixel == NONE:
        return _write(deposit, NONE, 1.0, rows, at)
    solid = world.solids[deposit.solid]
    sensor, sharing = world.sensors[solid.volume], response.sharing[solid.volume]
    closed = abs(sensor.counts.x * sensor.pitch.x - 2 * math.pi * sensor.radius) < _CLOSED
    x = _Axis(int(sensor.counts.x), sensor.pitch.x, closed)
    y = _Axis(int(sensor.counts.y), sensor.pitch.y, False)
    rest, own_i = divmod(int(deposit.pixel), x.size)
    layer, own_j = divmod(rest, y.size)
    collector = _Collector(x, y, layer, sharing.crosstalk, response.dead, rows)
    sigma = sharing.cloud_sigma
    if sigma == 0.0:
        return _with_crosstalk(collector, deposit, own_i, own_j, 1.0, at)
    point = to_array(solid, sensor, vector(deposit.position))
    centre = pixel_centre(sensor, deposit.pixel)
    dx, dy = point.x - centre.x, point.y - centre.y
    along_x, along_y = _reach(x, own_i, dx, sigma), _reach(y, own_j, dy, sigma)
    for j in range(along_y[0], along_y[1] + 1):
        in_row = _cloud_share(j, along_y, dy, y.pitch, sigma)
        for i in range(along_x[0], along_x[1] + 1):
            share = in_row * _cloud_share(i, along_x, dx, x.pitch, sigma)
            at = _with_crosstalk(collector, deposit, own_i + i, own_j + j, share, at)
    return at


@formula
def _reach(axis: _Axis, own: int, offset: float, sigma: float) -> tuple[int, int]:
    """The first and last pixel under a cloud, counted from the one whose centre it is off."""
    low = math.floor((offset - CLOUD_SIGMAS * sigma) / axis.pitch + 0.5)
    high = math.floor((offset + CLOUD_SIGMAS * sigma) / axis.pitch + 0.5)
    if axis.closed:
        return low, high
    first, last = -own, axis.size - 1 - own
    return min(max(low, first), last), min(max(high, first), last)


@formula
def _cloud_share(
    cell: int, reach: tuple[int, int], offset: float, pitch: float, sigma: float
) -> float:
    """A Gaussian's integral over one pitch. No charge leaves the crystal, or is lost in a gap."""
    scale = 1.0 / (math.sqrt(2.0) * sigma)
    below = -1.0 if cell == reach[0] else math.erf(((cell - 0.5) * pitch - offset) * scale)
    above = 1.0 if cell == reach[1] else math.erf(((cell + 0.5) * pitch - offset) * scale)
    return 0.5 * (above - below)


@subroutine
def _with_crosstalk(to: _Collector, deposit: Record, i: int, j: int, share: float, at: int) -> int:
    """Each neighbour across an edge takes `crosstalk` of a pixel's share, which keeps the rest."""
    kept = share
    if to.crosstalk > 0.0:
        for di, dj in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            if _holds(to.x, i + di) and _holds(to.y, j + dj):
                at = _if_alive(to, deposit, i + di, j + dj, share * to.crosstalk, at)
                kept -= share * to.crosstalk
    return _if_alive(to, deposit, i, j, kept, at)


@formula
def _holds(axis: _Axis, cell: int) -> bool:
    return axis.closed or 0 <= cell < axis.size


@formula
def _address(detector: int, pixel: int) -> int:
    return detector << _PIXEL_BITS | pixel


@formula
def _if_alive(to: _Collector, deposit: Record, i: int, j: int, share: float, at: int) -> int:
    pixel = i % to.x.size + to.x.size * (j + to.y.size * to.layer)
    address = _address(int(deposit.detector), pixel)
    if share <= 0.0 or to.dead[np.searchsorted(to.dead, address)] == address:
        return at
    return _write(deposit, pixel, share, to.rows, at)


@formula
def _write(deposit: Record, pixel: int, share: float, rows: Array, at: int) -> int:
    if at < len(rows):
        rows[at] = deposit
        rows[at].pixel, rows[at].energy_kev = pixel, share * deposit.energy_kev
    return at + 1
