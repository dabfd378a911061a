"""The moments of a table of pairs, measured from the very columns that are stored."""

import numpy as np

from gammapair._jit import formula, kernel
from gammapair._types import Array, Json
from gammapair.physics.frames import TWO_PI
from gammapair.physics.moments import Moments, moment_terms
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.columns import Pairs

_LANES = 256
"""Each sum is kept in this many parts, which lets the loop vectorise without reordering."""
_COUNT = len(Moments._fields)
_KEYS = [name + suffix for suffix in ("", "_squared") for name in Moments._fields]


def moment_sums(pairs: Pairs, polarised: bool) -> dict[str, float]:
    """The sum of each moment's terms, and of their squares."""
    sums = np.zeros(2 * _COUNT * _LANES)
    _add_up(pairs, polarised, sums)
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
def _add_up(pairs: Pairs, polarised: bool, sums: Array) -> None:
    for start in range(0, len(pairs.phi1), _LANES):
        rows = slice(start, start + _LANES)
        phi1, phi2, pol1, pol2 = (
            pairs.phi1[rows],
            pairs.phi2[rows],
            pairs.pol1[rows],
            pairs.pol2[rows],
        )
        for i in range(min(len(phi1), _LANES)):
            c1, s1 = _doubled(phi1[i], pol1[i], polarised, 0.0)
            c2, s2 = _doubled(phi2[i], pol2[i], polarised, TWO_PI / 4)
            terms = moment_terms(c1, s1, c2, s2)
            for k in range(_COUNT):
                sums[k * _LANES + i] += terms[k]
                sums[(_COUNT + k) * _LANES + i] += terms[k] * terms[k]


@formula
def _doubled(phi: float, pol: float, polarised: bool, axis: float) -> tuple[float, float]:
    return cos_sin((phi - (pol if polarised else axis)) * (2 / TWO_PI))
