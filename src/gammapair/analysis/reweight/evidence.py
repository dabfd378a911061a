"""What an input's histories say of how it was simulated, and so which weights it needs."""

import math
from collections import Counter
from dataclasses import dataclass, field, fields

import numpy as np

from gammapair.analysis.audit.sums import AuditSums
from gammapair.analysis.reweight.histories import Histories
from gammapair.core.errors import InputError, warn
from gammapair.core.formatting import with_error
from gammapair.core.tables import Run, Table
from gammapair.core.types import Array, Json

_DECISIVE = math.log(1000)
"""Uniform azimuths reach this log-likelihood ratio for polarised ones in under 1 run in 1000."""
_SIGMAS = 3.5
"""An unpolarised input is refused in under 1 run in 2000."""
_CURE = (
    "Weights would count the correlation twice. Reweight a run made with a standard (unpolarised) "
    "physics list, before any cut that depends on the azimuths."
)


@dataclass(frozen=True)
class Reweighting:
    """The result of `gammapair.reweight`. All but the last two are keys of the command's JSON."""

    input: str
    format: str
    output: str | None
    rows: int
    events: int
    visibility: float
    input_visibility: float | None
    """As our own files record it, or else as measured."""
    input_visibility_error: float | None
    scatters: str
    """`uniform` or `polarised`: how the input's repeated scatters were drawn."""
    mean_weight: float | None
    effective_events: float | None
    """(Σw)²/Σw²: as many unweighted events would be as precise."""
    incomplete: int
    """Events whose weight rests on only a part of their history."""
    incomplete_by_reason: dict[str, int]
    from_steps: bool = field(default=False, repr=False)
    """The input has every step, so that `scatters` matters."""
    data: Table | Run | None = field(default=None, repr=False, compare=False)
    """With no output file, the input with its `weight` column."""

    def to_dict(self) -> Json:
        """What `gammapair reweight --json` prints."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.repr}


class WeightSums:
    """The events' new weights, summed."""

    def __init__(self) -> None:
        self.events, self._sum, self._squares = 0, 0.0, 0.0

    def add(self, weights: Array) -> None:
        """Take in one weight for each event."""
        self.events += len(weights)
        self._sum += float(weights.sum())
        self._squares += float(weights @ weights)

    def summary(self) -> Json:
        """The keys of a `Reweighting` that follow from the weights."""
        return {
            "events": self.events,
            "mean_weight": self._sum / self.events if self.events else None,
            "effective_events": self._sum**2 / self._squares if self._squares else None,
        }


class Evidence:
    """What is gathered over a whole input, before any weight is written."""

    def __init__(self, name: str, acceptance: float, advice: str = "") -> None:
        """`acceptance` is the visibility that the input's selection alone might imitate."""
        self.name, self._acceptance, self._advice = name, acceptance, advice
        self.events = self.incomplete = 0
        self.reasons: Counter[str] = Counter()
        self.first_scatters = AuditSums()
        """Filled for tables that have polarisations."""
        self._log_ratio = self._score = self._information = self._variance = 0.0

    def add(self, histories: Histories, weights: Array) -> None:
        """Take in a batch, with the weights that its events have already."""
        c = histories.first_correlation
        self.events += len(c)
        self._log_ratio += float(np.log(np.maximum(histories.singles, 1e-9)).sum())
        self._score += float(weights @ c)
        self._information += float(weights @ c**2)
        self._variance += float(weights**2 @ c**2)
        counted = np.empty(0, int)
        for reason, events in histories.faults.items():
            self.reasons[reason] += len(np.setdiff1d(events, counted))
            counted = np.union1d(counted, events)
        self.incomplete += len(counted)

    @property
    def polarised(self) -> bool:
        """Whether second scatters feel the polarisation that first scatters leave."""
        return self._log_ratio > _DECISIVE

    @property
    def visibility(self) -> tuple[float, float]:
        """The input's own visibility, and its error if that is 0."""
        if self._information <= 1e-12 * self.events:  # the rounding of scatters through 0°
            raise InputError(
                f"{self.name} has no event in which both photons' scatters can be followed, so "
                "there is nothing to correlate. "
                + (self._advice or "Record every step of both photons.")
            )
        return self._score / self._information, math.sqrt(self._variance) / self._information

    def require_unpolarised(self) -> None:
        """Refuse an input that is modulated, or that is likely to be and cannot show otherwise."""
        value, error = self.visibility
        measured = f"its visibility is {with_error(value, error)}"
        if abs(value) > _SIGMAS * error + self._acceptance:
            raise InputError(f"{self.name} is modulated already: {measured}. {_CURE}")
        if self._follows_polarisations():
            raise InputError(
                f"{self.name} is modulated already: its photons have perpendicular polarisations, "
                f"and scatter according to them. {_CURE}"
            )
        if value + _SIGMAS * error < 0.5:
            return
        if self.polarised:
            raise InputError(
                f"{self.name} was simulated with polarised scattering, under which annihilation "
                f"photons are modulated already, and {measured}. {_CURE}"
            )
        warn(
            f"{self.name} has too few pairs to show that it is unpolarised: {measured}. "
            "The weights are right only if it is."
        )

    def _follows_polarisations(self) -> bool:
        sums = self.first_scatters
        seen = (s.observed > 4.5 * s.spread for s in (sums.weighted.cos1, sums.weighted.cos2))
        return bool(sums.pairs and sums.polarised and any(seen))

    def warn_of_incomplete(self) -> None:
        """Say how many events have weights from only a part of their history."""
        if self.incomplete:
            warn(
                f"{self.incomplete:,} of {self.events:,} events have an incomplete history. Their "
                "weights use only the scatters before the gap, so they show too little correlation."
                + (self._advice and f" {self._advice}")
            )
