"""Say which model the first scatters of some pairs follow."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gammapair.analysis.audit import advice
from gammapair.analysis.audit.sums import BINS, SWAPPED, AuditSums, Statistic
from gammapair.analysis.audit.verdict import (
    CORRELATIONS,
    correlations_left,
    direct_shares,
    models_left,
    pairs_needed,
    verdict_of,
    visibility,
)
from gammapair.analysis.overlap import Checksums, require_distinct_events
from gammapair.core.errors import InputError, warn
from gammapair.core.formatting import jsonable, with_error
from gammapair.core.sources import Source, until_read
from gammapair.core.tables import Table
from gammapair.core.types import Json
from gammapair.physics.frames import TWO_PI
from gammapair.physics.models import MODELS
from gammapair.physics.moments import Moments

_KINDS = {"hits": "hits", "histogram": "a histogram"}


@dataclass(frozen=True)
class Audit:
    """The result of `gammapair.audit`. Its attributes are the keys of `gammapair audit --json`."""

    pairs: int
    verdict: str
    """A model's name, `undecided` or `none`. With no polarisations it may also be `entangled`."""
    explanation: str
    """What the verdict means, and what to do."""
    candidates: list[str]
    """The verdicts that the data do not rule out."""
    pairs_needed: int | None
    """If undecided, the pairs in all that would decide."""
    defective_photon: int | str | None
    """For `direct`: 1, 2, `either` if the order is mixed, or None if the data do not show."""
    polarised: bool
    """Whether polarisations were used. If not, only Δφ was judged."""
    correlation: str
    """The verdict on Δφ alone: `entangled`, `separable`, `flat`, `undecided` or `none`."""
    visibility: float | None
    visibility_error: float | None
    moments: dict[str, Json]
    """Each moment's `value`, `error` and the value `expected` under the verdict."""
    models: dict[str, dict[str, float]]
    """The moments that each model would give at these pairs' scattering angles."""
    histograms: Json
    """`edges`, and for `phi1`, `phi2` and `delta_phi` the `value` and `error` of 2π f."""
    inputs: list[Json]
    """Each input's `name`, `format`, `notes` and the rows `dropped`, by reason."""

    def to_dict(self) -> Json:
        """What `gammapair audit --json` prints."""
        return asdict(self)

    def __repr__(self) -> str:
        return f"<Audit of {self.pairs:,} pairs: {self.verdict}>"


def audit_sources(sources: list[Source]) -> Audit:
    """Read the sources once, and judge all their pairs together."""
    for source in sources:
        _require_angles(source)
    require_distinct_events(sources)
    sums = until_read(lambda: _summed(sources))
    if sums.weight <= 0:
        raise InputError("The weights do not add up to more than 0. Check the weight column.")
    _warn_of_unused_polarisations(sums)
    return _result(sums, [source.describe() for source in sources])


def _summed(sources: list[Source]) -> AuditSums:
    sums, checksums = AuditSums(), Checksums(sources)
    for source in sources:
        for batch in source.batches():
            sums.add(_checked(batch, source.name), source.fold)
            checksums.add(source, batch)
    for message in checksums.warnings():
        warn(message)
    return sums


def _require_angles(source: Source) -> None:
    if source.kind != "angles":
        raise InputError(
            f"{source.name} holds {_KINDS[source.kind]}, and an audit needs true first scatters: "
            "dir1_x … pol1_x … scattered1_x … for both photons, or both θ and φ. "
            "`gammapair analyze` fits hits and histograms."
        )


def _checked(batch: Table, name: str) -> Table:
    if "cos_theta1" not in batch:
        raise InputError(
            f"{name} has no scattering angles, and what each model expects depends on them. Name "
            "them with --column theta1=THEIRS --column theta2=THEIRS, or use `gammapair analyze`."
        )
    if any(key in batch and np.any(batch[key] <= 0) for key in ("energy1_kev", "energy2_kev")):
        raise InputError(f"{name} has photon energies of 0 or less. Name those before the scatter.")
    return batch


def _warn_of_unused_polarisations(sums: AuditSums) -> None:
    if 0 < sums.with_polarisations < sums.pairs:
        warn("Only some of the inputs have polarisations, so all were judged on Δφ alone.")
    elif sums.with_polarisations and not sums.polarised:
        warn(
            f"In {sums.skewed:,} of {sums.pairs:,} pairs the two polarisations are not "
            "perpendicular, as an annihilation's are. The pairs were judged on Δφ alone."
        )


def _result(sums: AuditSums, inputs: list[Json]) -> Audit:
    polarised, by_delta_phi = sums.polarised, correlations_left(sums)
    left = [name.replace("flat", "unpolarized") for name in by_delta_phi]
    left = models_left(sums) if polarised else left
    verdict, correlation = verdict_of(left), verdict_of(by_delta_phi)
    defect, share = _defect(sums) if verdict == "direct" else (None, 1.0)
    value, error = visibility(sums)
    needed = None
    if verdict == "undecided":
        needed = pairs_needed(sums, [_model_for(name) for name in left], polarised)
        explanation = advice.undecided(left, needed)
    elif verdict == "none":
        explanation = advice.no_fit(correlation, with_error(value, error))
    else:
        explanation = advice.decided(verdict, polarised, defect)
    models = _expected(sums, share)
    return Audit(
        sums.pairs, verdict, explanation, left, needed, defect, polarised, correlation,
        jsonable(value), jsonable(error), _moments(sums, models.get(_model_for(verdict), {})),
        models, _histograms(sums), inputs,
    )  # fmt: skip


def _model_for(verdict: str) -> str:
    return CORRELATIONS.get(verdict, verdict)


def _defect(sums: AuditSums) -> tuple[int | str | None, float]:
    """Which photon has the defect, and the share of pairs in which that is photon 2."""
    shares = direct_shares(sums)
    assert shares is not None
    ends = [end for end in (0, 1) if shares.allow(end)]
    if len(ends) == 1 and not shares.allow(0.5):
        return ends[0] + 1, ends[0]
    return None if ends else "either", (shares.low + shares.high) / 2


def _judged(sums: AuditSums, moments: Moments) -> dict[str, Any]:
    """Without polarisations, only Δφ's moment means anything."""
    return moments._asdict() if sums.polarised else {"delta_phi": moments.delta_phi}


def _expected(sums: AuditSums, share: float) -> dict[str, dict[str, float]]:
    def mean(statistic: Statistic, model: str) -> float:
        own, swapped = (statistic.expected[name] / sums.weight for name in (model, SWAPPED))
        return float(share * own + (1 - share) * swapped if model == "direct" else own) + 0.0

    statistics = _judged(sums, sums.plain)
    return {model: {name: mean(s, model) for name, s in statistics.items()} for model in MODELS}


def _moments(sums: AuditSums, expected: dict[str, float]) -> dict[str, Json]:
    means, errors = (_judged(sums, moments) for moments in sums.moments())
    return {
        name: {
            "value": float(mean),
            "error": jsonable(errors[name]),
            "expected": expected.get(name),
        }
        for name, mean in means.items()
    }


def _histograms(sums: AuditSums) -> Json:
    shown: Json = {"edges": np.linspace(0, TWO_PI, BINS + 1).tolist()}
    for name in sums.histograms if sums.polarised else ["delta_phi"]:
        counts = sums.histograms[name]
        value, error = np.array([counts.value, np.sqrt(counts.variance)]) * BINS / sums.weight
        shown[name] = {"value": value.tolist(), "error": error.tolist()}
    return shown
