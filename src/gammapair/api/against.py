"""What `analyze` fits the visibility against: stored runs, or a set-up that it simulates."""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gammapair.analysis.dataset import Dataset
from gammapair.analysis.diagnostics import USABLE_PIXELS
from gammapair.analysis.selection.clusters import clustered
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.measurement import Against
from gammapair.analysis.visibility.selection import Optimal
from gammapair.analysis.visibility.systematics import Refit
from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.sources import Source
from gammapair.core.types import Json
from gammapair.io.inputs import is_path, open_sources
from gammapair.io.reading import Reading
from gammapair.runs.plan import Progress, checked_threads
from gammapair.setups import bundled

if TYPE_CHECKING:  # it loads the transport, which a fit against a run does without
    from gammapair.api.simulator import Simulator
    from gammapair.api.variations import Variations

TEMPLATE_FACTOR = 10
"""The template's pairs for each of the data's. Its noise then adds 5% to the error."""
FEWEST_TEMPLATE_PAIRS = 5000
"""With fewer, the template's noise begins to bias the fit."""


def is_setup(given: Any) -> bool:
    """A `Setup`, its keys, a .toml file, or a bundled name that is not also a run's."""
    if not is_path(given):
        return isinstance(given, Mapping) or hasattr(given, "with_source")
    name = os.fspath(given)
    if Path(name).suffix.lower() == ".toml":
        return not os.path.isdir(os.path.expanduser(name))
    return name.strip().lower() in bundled.NAMES and not os.path.isdir(name)


class AgainstKeywords(Against):
    """The keywords of `analyze` that concern the simulation, checked."""

    def __init__(
        self, given: Any, *, optimal: bool = False, max_hits: int | None = None,
        truth: bool = False, template_factor: Any = None, seed: Any = None, threads: Any = None,
        progress: Progress | None = None, settings: Settings | None = None, vary: Any = None,
    ) -> None:  # fmt: skip
        items = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
        setups = [item for item in items if is_setup(item)]
        varies = vary is not None and not (isinstance(vary, list | tuple | dict) and not vary)
        _require_sense(len(items), len(setups), optimal, varies, template_factor)
        self._optimal, self._max_hits = optimal, max_hits
        self._factor = _checked_factor(template_factor)
        runs = [] if setups or given is None else open_sources(given, Reading(truth=truth))
        super().__init__([clustered(run, settings or Settings()) for run in runs])
        self.simulator: Simulator | None = None
        if setups or optimal or varies:
            setup = setups[0] if setups else _recorded_setup(self.runs[0])
            seed = 0 if seed is None else checks.seed(seed)
            name = os.fspath(setup) if is_path(setup) else "the set-up"
            self.simulator = _simulator(
                setup, self.runs[0].name if self.runs else name, seed,
                truth=truth, threads=checked_threads(threads), progress=progress, settings=settings,
            )  # fmt: skip
        self._generated = 0
        self._variations = _variations(vary, self.simulator) if varies and self.simulator else None

    def __bool__(self) -> bool:
        return bool(self.runs or self.simulator)

    def templates(self, pairs: float, count: Callable[[Source], int]) -> list[Source]:
        """The runs, or a simulation of the set-up that is large enough for so many `pairs`."""
        if not self.simulator or (self.runs and not self._variations):
            return self.runs
        wanted = max(self._factor * pairs, FEWEST_TEMPLATE_PAIRS)
        varied = self._variations.templates if self._variations else 0
        rate = self.simulator.efficiency(
            count, "pairs that pass the cuts", wanted * (varied + (not self.runs))
        )
        self._generated = math.ceil(wanted / rate.found)
        self.simulator.expect(varied * self._generated)
        return self.runs or [self.simulator.template(self._generated)]

    def variations(self, refit: Refit, error: float, warnings: list[str]) -> list[Json]:
        """Those of `--vary`, from templates of the size that `templates` chose."""
        if not self._variations:
            return []
        return self._variations.shifts(refit, self._generated, error, warnings)

    def optimal(self, data: Dataset) -> Optimal | None:
        """What the fit in ĉ needs, if that was asked for. A run's set-up is simulated to learn."""
        if not (self._optimal and self.simulator):
            return None
        if not (data.from_hits and data.selector):
            raise InputError(
                f"--optimal learns from each hit's energy and position, but {data.sources[0].name} "
                "holds no hits. Give the hits, or leave out --optimal."
            )
        setups = [run.metadata["setup"] for run in self.runs] or [self.simulator.setup.to_dict()]
        pixels = {key: max(setup["trigger"][key] for setup in setups) for key in USABLE_PIXELS}
        estimator = self.simulator.estimator(has_z=not data.selector.missing_z)
        return Optimal(estimator, self._max_hits, **pixels)


def _recorded_setup(run: Source) -> Any:
    from gammapair.geometry.scanner import recorded_setup

    return recorded_setup(run.metadata)


def _simulator(setup: Any, name: str, seed: int, **keywords: Any) -> "Simulator":
    from gammapair.api.simulator import Simulator
    from gammapair.geometry.setup import Setup

    return Simulator(Setup(setup), name, seed, **keywords)


def _variations(vary: Any, simulator: "Simulator") -> "Variations":
    from gammapair.api.variations import Variations

    return Variations(vary, simulator)


def _require_sense(given: int, setups: int, optimal: Any, varies: bool, factor: Any) -> None:
    if optimal not in (True, False):
        raise InputError(f"optimal must be True or False, not {optimal!r}.")
    if optimal and not given:
        raise InputError("--optimal learns from a simulation. Add --against, with your set-up.")
    if varies and not given:
        raise InputError("--vary changes the simulated set-up. Add --against, with your set-up.")
    if setups and given > 1:
        raise InputError("--against takes one set-up, or any number of runs. Choose one of them.")
    if factor is not None and not (setups or varies):
        raise InputError(
            "--template-factor sizes the simulation of a set-up. Give --against a set-up, or "
            "leave it out."
        )


def refuse_idle_flags(seed: Any, threads: Any) -> None:
    """For an analysis that simulates nothing."""
    for flag, value in (("--seed", seed), ("--threads", threads)):
        if value is not None:
            raise InputError(
                f"{flag} acts on what --optimal or --against SETUP simulates, and here nothing is "
                "simulated. Leave it out."
            )


def _checked_factor(value: Any) -> float:
    factor = TEMPLATE_FACTOR if value is None else checks.number(value, "The template factor")
    if not 0 < factor <= 1e6:
        raise InputError(f"The template factor must be above 0 and at most 1e6, not {factor:g}.")
    return factor
