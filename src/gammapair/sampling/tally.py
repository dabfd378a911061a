"""The moments of a table of pairs, measured from the very columns that are stored."""

import numpy as np

from gammapair.core.compiler.jit import formula, kernel, subroutine
from gammapair.core.types import Array, Json
from gammapair.physics.moments import Moments, moment_terms
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.columns import Pairs

_LANES = 256
"""Each sum is kept in this many parts, which lets the loop vectorise without reordering."""
_C1, _S1, _C2, _S2 = range(0, 4 * _LANES, _LANES)
_COUNT = len(Moments._fields)
_KEYS = [name + suffix for suffix in ("", "_squared") for name in Moments._fields]


def moment_sums(pairs: Pairs, polarised: bool) -> dict[str, float]:
    """The sum of each moment's terms, and of their squares."""
    sums = np.zeros(2 * _COUNT * _LANES)
    _add_up(pairs, polarised, sums, np.empty(4 * _LANES))
    return dict(zip(_KEYS, sums.reshape(-1, _LANES).sum(axis=1).tolist(), strict=True))


def measured(sums: dict[str, float], count: float, expected: Moments) -> Json:
    """Each moment's `value`, its standard `error` and its `expected` value."""
    result = {}
    for name, truth in expected._asdict().items():
        mean = sums[name] / count if count else None
        spread = max(sums[f"{name}_squared"] - (mean or 0.0) * sums[name], 0.0)
        error = (spread / (count * (count - 1))) ** 0.5 if count > 1 else None
        result[name] = {"value": mean, "error": error, "expected": truth}
    return result


@kernel
def _add_up(pairs: Pairs, polarised: bool, sums: Array, trig: Array) -> None:
    for start in range(0, len(pairs.phi1), _LANES):
        count = min(len(pairs.phi1) - start, _LANES)
        _double(pairs.phi1[start:], pairs.pol1[start:], count, polarised, 0.0, trig)
        _double(pairs.phi2[start:], pairs.pol2[start:], count, polarised, np.pi / 2, trig[_C2:])
        for i in range(count):
            terms = moment_terms(trig[_C1 + i], trig[_S1 + i], trig[_C2 + i], trig[_S2 + i])
            _add(sums, i, 0, terms.cos1)
            _add(sums, i, 1, terms.cos2)
            _add(sums, i, 2, terms.cos_cos)
            _add(sums, i, 3, terms.sin_sin)
            _add(sums, i, 4, terms.delta_phi)


@subroutine
def _double(phi: Array, pol: Array, count: int, polarised: bool, axis: float, trig: Array) -> None:
    """cos 2ϕ and sin 2ϕ, with ϕ from the polarisation or else from a fixed axis."""
    for i in range(count):
        stored = pol[i]
        turns = (phi[i] - (stored if polarised else axis)) * (1 / np.pi)
        trig[_C1 + i], trig[_S1 + i] = cos_sin(turns)


@formula
def _add(sums: Array, lane: int, moment: int, term: float) -> None:
    sums[moment * _LANES + lane] += term
    sums[(_COUNT + moment) * _LANES + lane] += term * term
