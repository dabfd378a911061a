"""Count rates and their errors.

Counts are not Poisson: multiples share singles, and dead time evens them out. So the errors come
from the spread between equal slices of time (batch means), whose sums add up over chunks.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from gammapair.core.types import Array, Json
from gammapair.electronics.singles import PS_PER_S

COUNTED = ("trues", "scattered", "randoms", "delayed", "singles")
"""The kinds of coincidence, in their order, and the singles."""
_PROMPTS = COUNTED[:3]
_PRODUCTS = [*itertools.combinations_with_replacement(_PROMPTS, 2), *((k, k) for k in COUNTED[3:])]
_FEWEST_SLICES, _FEWEST_COUNTS = 10, 100
"""With less, the spread is so rough that Poisson's error is the better guess."""


def tally_of(counts: list[int], times_ps: list[Array], slices: range) -> dict[str, int]:
    """A chunk's counts, and the sums over the slices that start at the times `slices`.

    Both lists follow COUNTED. The times are sorted, and may reach beyond the slices.
    """
    edges = slices.start + slices.step * np.arange(len(slices) + 1)
    sliced = {k: np.diff(np.searchsorted(t, edges)) for k, t in zip(COUNTED, times_ps, strict=True)}
    return {
        **{f"{name}_counted": int(count) for name, count in zip(COUNTED, counts, strict=True)},
        "slices": len(slices),
        "sliced_ps": len(slices) * slices.step,
        **{f"{name}_sliced": int(sliced[name].sum()) for name in COUNTED},
        **{f"{a}_by_{b}": int(sliced[a] @ sliced[b]) for a, b in _PRODUCTS},
    }


def with_rates(summary: Json, tally: Mapping[str, float]) -> Json:
    """A timed run's summary, from that of its decays."""
    return summary | {
        "events": int(tally["events_stored"]),
        "coincidences": int(tally["coincidences_stored"]),
        "seconds": tally["ps"] / PS_PER_S,
        "rates": _rates(tally),
        "warnings": summary["warnings"] + _why_empty(tally) + _early_delay(tally),
    }


def _rates(tally: Mapping[str, float]) -> Json:
    counts = {name: tally[f"{name}_counted"] for name in COUNTED}
    prompts = sum(counts[name] for name in _PROMPTS)
    purity = counts["trues"] / max(prompts, 1)
    necr_slopes = dict.fromkeys(_PROMPTS, -(purity**2)) | {"trues": purity * (2 - purity)}
    figures = {
        "singles": (counts["singles"], {"singles": 1.0}),
        "prompts": (prompts, dict.fromkeys(_PROMPTS, 1.0)),
        **{name: (counts[name], {name: 1.0}) for name in COUNTED[:4]},
        "necr": (counts["trues"] * purity, necr_slopes),
    }
    seconds, rates = tally["ps"] / PS_PER_S, dict[str, float | None]()
    for name, (count, slopes) in figures.items():
        error = math.sqrt(_variance(tally, slopes))
        rates[name] = count / seconds if seconds else None
        rates[f"{name}_error"] = error / seconds if seconds else None
    return rates


def _why_empty(tally: Mapping[str, float]) -> list[str]:
    if tally["coincidences_stored"] or not tally["fired"]:
        return []
    if any(tally[f"{name}_counted"] for name in COUNTED[:4]):
        cause = (
            "none has the [trigger] min_pixels in its two singles. Lower that or, for events that "
            "span more than two detectors, remove activity_bq"
        )
    elif not tally["singles_counted"]:
        cause = "no single lies in [coincidences] energy_kev. Widen that"
    else:
        cause = (
            f"{int(tally['singles_counted']):,} singles found no partner in another detector. "
            "Run for longer, or check [coincidences] window_ns and min_separation_deg"
        )
    return [f"No coincidence was kept: {cause}."]


def _early_delay(tally: Mapping[str, float]) -> list[str]:
    related, delayed = tally["related_delayed"], tally["delayed_counted"]
    if related <= math.sqrt(delayed):  # less than the error of their number
        return []
    return [
        f"{related / delayed:.0%} of the delayed pairs are one decay's, so they overstate the "
        "randoms. Raise [coincidences] delay_ns well above the time resolution and time of flight."
    ]


def _variance(tally: Mapping[str, float], slopes: dict[str, float]) -> float:
    """Of the sum of the counts times their slopes."""
    counts, slices = {name: tally[f"{name}_counted"] for name in slopes}, tally["slices"]
    if slices < _FEWEST_SLICES or sum(counts.values()) < _FEWEST_COUNTS:
        return sum(slopes[name] ** 2 * count for name, count in counts.items()) or 1.0
    total = sum(slope * tally[f"{name}_sliced"] for name, slope in slopes.items())
    squares = sum(
        (1 if a == b else 2) * slopes[a] * slopes[b] * tally[f"{a}_by_{b}"]
        for a, b in _PRODUCTS
        if a in slopes and b in slopes
    )
    return (
        max(squares - total**2 / slices, 0.0)
        / (slices - 1)
        * slices
        * tally["ps"]
        / tally["sliced_ps"]
    )
