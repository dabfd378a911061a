"""The grid of a scan: check all its set-ups, share out the valid ones, and name the best."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.scan import NEEDED, Scan
from gammapair.api.scan.point import USUAL_ERROR_PERCENT, Method
from gammapair.core import checks
from gammapair.core.errors import InputError, warn
from gammapair.core.types import Json
from gammapair.geometry.setup import Setup
from gammapair.geometry.variants import variant_of
from gammapair.runs import cluster
from gammapair.runs.plan import checked_threads, require_progress
from gammapair.setups.changes import Change, changes_of, label

MOST_POINTS = 10_000
ERROR_PERCENT_RANGE = (0.1, 30.0)


def scan(
    setup: Any,
    vary: Any = None,
    *,
    optimal: bool = True,
    error_percent: Any = USUAL_ERROR_PERCENT,
    theta_deg: Any = None,
    energy_kev: Any = None,
    min_distance_mm: Any = 0.0,
    max_hits: Any = None,
    prescatter_deg: Any = None,
    clusters: str | None = None,
    trigger_kev: Any = None,
    seed: Any = None,
    threads: Any = 1,
    scheduler: Any = None,
    progress: Callable[[float, int], None] | None = None,
) -> Scan:
    """The emitted pairs, or seconds, that show entanglement at 5σ, for a grid of set-ups.

    Args:
        setup: A TOML file, a bundled name such as "gagg", a dictionary or a `Setup`.
        vary: "KEY=A,B", a list of those, or {KEY: values}. Every combination is a point.
        optimal: Forecast the fit in ĉ, with that in Δφ beside it. If False, only that in Δφ.
        error_percent: Each point is simulated until its figure is this precise.
        theta_deg, energy_kev, min_distance_mm, max_hits, prescatter_deg, clusters, trigger_kev:
            The cuts, as for `analyze`.
        seed: By default 0. All points share it, which steadies their differences.
        threads: For each point. None for every core. The result does not depend on it.
        scheduler: A Dask scheduler's address, or a client. Each worker then takes whole points.
        progress: A function that is told the points done, with a fraction, and the points to do.
    """
    settings = Settings.checked(
        theta_deg=theta_deg, energy_kev=energy_kev, min_distance_mm=min_distance_mm,
        max_hits=Settings.max_hits if max_hits is None else max_hits,
        prescatter_deg=prescatter_deg, clusters=clusters, trigger_kev=trigger_kev,
    )  # fmt: skip
    if optimal not in (True, False):
        raise InputError(f"optimal must be True or False, not {optimal!r}.")
    require_progress(progress)
    nominal = Setup(setup)
    changes = changes_of([] if vary is None else vary, nominal.to_dict())
    method = Method(
        settings, optimal, None if max_hits is None else settings.max_hits,
        _checked_error(error_percent), 0 if seed is None else checks.seed(seed),
        checked_threads(threads, scheduler), any(change.is_state for change in changes),
    )  # fmt: skip
    points, setups = _checked_points(nominal, changes)
    finished, told = 0, 0.0

    def advance(share: float) -> None:
        nonlocal told
        told = max(told, finished + share)
        if progress:
            progress(told, len(setups))

    for index, found in _evaluated(method, setups, scheduler, advance):
        points[index] |= found | {"warnings": points[index]["warnings"] + found.get("warnings", [])}
        _warn_of(points[index])
        finished += 1
        advance(0)
    cuts = settings.for_hits()
    return Scan(points, [c.key for c in changes], optimal, method.seed, cuts, nominal.to_dict())


def _checked_error(value: Any) -> float:
    percent, (low, high) = checks.number(value, "--error-percent"), ERROR_PERCENT_RANGE
    if not low <= percent <= high:
        raise InputError(f"--error-percent must be from {low:g} to {high:g}, not {percent:g}.")
    return percent


def _checked_points(nominal: Setup, changes: list[Change]) -> tuple[list[Json], dict[int, Json]]:
    """All points, and by their positions the keys of the valid ones: a `Setup` may hold images."""
    if not changes:
        raise InputError("Say what to scan, as in --vary pitch_mm=1.6,3.2 or --vary material=BGO.")
    if (count := math.prod(len(change.values) for change in changes)) > MOST_POINTS:
        raise InputError(f"The grid has {count:,} points, and the limit is {MOST_POINTS:,}.")
    points, setups = list[Json](), {}
    for values in itertools.product(*(change.values for change in changes)):
        point: Json = {
            "settings": {change.key: value for change, value in zip(changes, values, strict=True)},
            NEEDED: None, f"{NEEDED}_error": None, "error": None, "notes": [], "warnings": [],
        }  # fmt: skip
        try:
            variant = variant_of(nominal, changes, values)
            setups[len(points)] = variant.setup.to_dict()
            point |= {"notes": variant.notes, "warnings": variant.warnings}
        except InputError as error:
            point["error"] = str(error).removeprefix("Set-up: ")
        points.append(point)
    if not setups:
        first = points[0]
        raise InputError(
            f"No point is a valid set-up. {label(first['settings'])}: {first['error']}"
        )
    for point in points:
        if point["error"]:
            _warn_of(point)
    return points, setups


def _warn_of(point: Json) -> None:
    name = label(point["settings"])
    if point["error"]:
        warn(f"{name} is left out: {point['error']}")
    for message in point["warnings"]:
        warn(f"{name}: {message}")


def _evaluated(
    method: Method, setups: dict[int, Json], scheduler: Any, advance: Callable[[float], None]
) -> Iterator[tuple[int, Json]]:
    if scheduler is None:
        yield from ((index, method.evaluate(setup, advance)) for index, setup in setups.items())
        return
    indices, work = list(setups), method._replace(threads=1).evaluate
    with cluster.connected(scheduler) as client:
        for place, found in cluster.results(client, work, list(setups.values())):
            yield indices[place], found
