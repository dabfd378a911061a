"""What each cut removed, in words, and what to do when one removed everything."""

from collections import Counter

from gammapair.analysis.selection import cuts
from gammapair.analysis.selection.pairs import Selector
from gammapair.analysis.settings import Settings, span
from gammapair.core.batches import dropped_rows
from gammapair.core.errors import InputError, TooFewPairs
from gammapair.core.types import Array, Json

_SIDES_CURE = (
    "Both photons' hits must share an event number and differ in photon or detector. "
    "More than two detectors need a z column. If each head has its own file or tree, give them "
    "all, with --heads."
)
_CLUSTERS_CURE = "Pixels that touch are one hit, and those below any --trigger-kev are none. "
_FEW_CURE = (
    "An azimuth needs the scatter and the next hit. Record each pixel's or interaction's deposit, "
    "not their sum, or read a run's true hits with --truth."
)
_TIMED_CURE = (
    " A timed run's event holds two detectors only: to join a scatterer and its counter, simulate "
    "without activity_bq."
)


def cut_flow(selector: Selector, what: str) -> list[Json]:
    """For each cut in force, the events that it removed and those left. There must be some left."""
    left = read = int(selector.outcomes.sum())
    dropped = dropped_rows(sum((source.dropped for source in selector.sources), Counter()))
    if not read:
        cause = dropped or " Check what was recorded."
        raise InputError(f"No pairs in {what}: there is no event to read.{cause}")
    flow = [{"cut": "events read", "removed": 0, "left": left}]
    for outcome, (name, cure) in sorted(_cuts_in_force(selector).items()):
        removed = (
            selector.outside_window if outcome == cuts.KEPT else int(selector.outcomes[outcome])
        )
        if removed == left:
            raise TooFewPairs(
                f'No pairs in {what}: the cut "{name}" removed the last {left:,} of '
                f"{read:,} events. {cure}{dropped}"
            )
        left -= removed
        flow.append({"cut": name, "removed": removed, "left": left})
    return flow


def _cuts_in_force(selector: Selector) -> dict[int, tuple[str, str]]:
    """Each cut's name and cure. The θ window acts last, on what the others kept."""
    s = selector.settings
    named = _hit_cuts(s, selector.spectra.scattered_sides) if selector.from_hits else {}
    if named and any(s.timing and any(d.is_counter for d in s.detectors) for s in selector.sources):
        name, cure = named[cuts.FEW]
        named[cuts.FEW] = name, cure + _TIMED_CURE
    if s.energy_kev and not selector.from_hits:
        named[cuts.ENERGY] = f"both photons in {span(s.energy_kev, ' keV')}", "Widen --energy-kev."
    named[cuts.KEPT] = f"both θ in {span(s.theta_deg, '°')}", "Widen --theta-deg, in degrees."
    return named


def _hit_cuts(s: Settings, spectrum: Array) -> dict[int, tuple[str, str]]:
    hits, merged = "clusters" if s.clusters else "hits", _CLUSTERS_CURE if s.clusters else ""
    named = {
        cuts.SIDES: ("hits on two sides", merged + _SIDES_CURE),
        cuts.FEW: (f"2 {hits} or more on each side", merged + _FEW_CURE),
        cuts.MANY: (f"{s.max_hits} {hits} at most on each side", "Raise --max-hits."),
        cuts.ENERGY: (
            f"each side's sum in {span(s.photopeak_kev, ' keV')}",
            f"{_typical_sum(spectrum)} Change --energy-kev, or check the unit (--unit).",
        ),
        cuts.AZIMUTH: ("hits apart across the line", "Check the position columns."),
    }
    if s.min_distance_mm:
        name = f"hits {s.min_distance_mm:g} mm apart or more"
        named[cuts.NEAR] = name, "Lower --min-distance-mm."
    if s.max_distance_mm:
        named[cuts.FAR] = f"hits {s.max_distance_mm:g} mm apart at most", "Raise --max-distance-mm."
    if s.max_cluster_pixels:
        name = f"clusters of {s.max_cluster_pixels} pixel{'s' * (s.max_cluster_pixels > 1)} at most"
        named[cuts.CLUSTER] = name, "Raise --max-cluster-pixels."
    if s.theta_from == "position":
        named[cuts.DEPTH] = "hits at different depths", "Use --theta-from energy."
    if s.prescatter_deg:
        name = f"pre-scatter in {span(s.prescatter_deg, '°')}"
        named[cuts.PRESCATTER] = name, "Widen --prescatter-deg. No pre-scatter counts as 0°."
    return named


def _typical_sum(spectrum: Array) -> str:
    step = cuts.SPECTRUM_STEP_KEV
    if not spectrum.any():
        return f"All sums exceed {step * spectrum.size:g} keV."
    low = step * int(spectrum.argmax())
    return f"The commonest sum is {span((low, low + step), ' keV')}."
