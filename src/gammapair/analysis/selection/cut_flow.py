"""What each cut removed, in words, and what to do when one removed everything."""

from typing import NamedTuple

from gammapair.analysis.selection import cuts as selection
from gammapair.analysis.selection.pairs import Selector
from gammapair.analysis.settings import Settings, span
from gammapair.core.errors import InputError
from gammapair.core.types import Array, Json

_SIDES_CURE = (
    "Both photons' hits must share an event number and differ in photon or detector. "
    "More than two detectors need a z column."
)
_FEW_CURE = (
    "An azimuth needs the scatter and the next hit. Record each pixel's or interaction's deposit, "
    "not their sum, or read a run's true hits with --truth."
)


class _Step(NamedTuple):
    name: str
    cure: str
    removed: int


def cut_flow(selector: Selector, what: str) -> list[Json]:
    """For each cut in force, the events that it removed and those left. There must be some left."""
    left = read = int(selector.fates.sum())
    if not read:
        dropped = [f"{why}: {n:,}" for s in selector.sources for why, n in s.dropped.items()]
        cause = f"Rows dropped: {'; '.join(dropped)}." if dropped else "Check what was recorded."
        raise InputError(f"No pairs in {what}: there is no event to read. {cause}")
    flow = [{"cut": "events read", "removed": 0, "left": left}]
    for step in _steps(selector):
        if step.removed == left:
            raise InputError(
                f'No pairs in {what}: the cut "{step.name}" removed the last {left:,} of '
                f"{read:,} events. {step.cure}"
            )
        left -= step.removed
        flow.append({"cut": step.name, "removed": step.removed, "left": left})
    return flow


def _steps(selector: Selector) -> list[_Step]:
    s = selector.settings
    cuts = _hit_cuts(s, selector.spectra) if selector.from_hits else {}
    if s.energy_kev and not selector.from_hits:
        name = f"both photons in {span(s.energy_kev, ' keV')}"
        cuts[selection.ENERGY] = name, "Widen --energy-kev."
    steps = [_Step(*cuts[fate], int(selector.fates[fate])) for fate in sorted(cuts)]
    theta = f"both θ in {span(s.theta_deg, '°')}"
    return [*steps, _Step(theta, "Widen --theta-deg, in degrees.", int(selector.outside_window))]


def _hit_cuts(s: Settings, spectra: Array) -> dict[int, tuple[str, str]]:
    cuts = {
        selection.SIDES: ("hits on two sides", _SIDES_CURE),
        selection.FEW: ("2 hits or more on each side", _FEW_CURE),
        selection.MANY: (f"{s.max_hits} hits at most on each side", "Raise --max-hits."),
        selection.ENERGY: (
            f"each side's sum in {span(s.photopeak_kev, ' keV')}",
            f"{_typical_sum(spectra)} Change --energy-kev, or check the unit (--unit).",
        ),
        selection.AZIMUTH: ("hits apart across the line", "Check the position columns."),
    }
    if s.min_distance_mm:
        name = f"hits {s.min_distance_mm:g} mm apart or more"
        cuts[selection.DISTANCE] = name, "Lower --min-distance-mm."
    if s.theta_from == "position":
        cuts[selection.DEPTH] = "hits at different depths", "Use --theta-from energy."
    if s.prescatter_deg:
        name = f"pre-scatter in {span(s.prescatter_deg, '°')}"
        cuts[selection.PRESCATTER] = name, "Widen --prescatter-deg. No pre-scatter counts as 0°."
    return cuts


def _typical_sum(spectra: Array) -> str:
    spectrum, step = spectra[selection.SCATTERED_SIDES], selection.SPECTRUM_STEP_KEV
    if not spectrum.any():
        return f"All sums exceed {step * spectrum.size:g} keV."
    low = step * int(spectrum.argmax())
    return f"The commonest sum is {span((low, low + step), ' keV')}."
