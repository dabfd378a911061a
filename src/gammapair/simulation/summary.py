"""The figures at the end of a run, and what a run's tally shows to be amiss."""

import math

from gammapair.core.types import Json
from gammapair.setups.response import SHARING_KEYS
from gammapair.setups.schema import Spec


def summarize(spec: Spec, tally: dict[str, float]) -> Json:
    """Efficiencies per isotropic pair and fractions, each with its binomial error."""
    pairs = tally["pairs"]
    in_cone = pairs / tally["emitted"] if pairs else 1.0
    found = _why_empty(spec, tally), _narrow_cone(spec, tally), _trigger_before_sharing(spec)
    return {
        "events": int(tally["kept"]),
        **_ratio("singles_efficiency", tally["singles"], pairs, in_cone),
        **_ratio("coincidence_efficiency", tally["coincidences"], pairs, in_cone),
        **_ratio("photopeak_efficiency", tally["photopeak"], pairs, in_cone),
        **_ratio("photopeak_fraction", tally["photopeak"], tally["kept_coincidences"]),
        **_ratio("scatter_fraction", tally["scattered"], tally["photopeak"]),
        "photopeak_kev": spec.summary.photopeak_kev,
        "warnings": [text for text in found if text],
    }


def _ratio(name: str, count: float, total: float, scale: float = 1.0) -> Json:
    if not total:
        return {name: None, f"{name}_error": None}
    share = count / total
    return {name: scale * share, f"{name}_error": scale * math.sqrt(share * (1 - share) / total)}


def _why_empty(spec: Spec, tally: dict[str, float]) -> str:
    if tally["kept"]:
        silent = tally["singles"] and not tally["fired"]
        cause = "every deposit lies below threshold_kev, or in dead_pixels. Lower the threshold"
        return f"No pixel fired: {cause}." * bool(silent)
    pairs, cone = int(tally["pairs"]), spec.source.cone_half_angle_deg < 90
    head = f"No event was kept: of {pairs:,} pairs,"
    cure = "check the cone_axis and " * cone + "look at the set-up with `gammapair draw`"
    if not pairs:
        return "No event was kept, since no pair was generated. Raise -n."
    if not tally["interacting"]:
        return f"{head} no photon interacted in any volume. Raise -n, or {cure}."
    if not tally["singles"]:
        return (
            f"{head} {int(tally['interacting']):,} interacted, but no photon left energy in a "
            f"detector. The detectors may be shielded or far away. Raise -n, or {cure}."
        )
    demands = [f"{key} = {n}" for key, n in spec.trigger if key.startswith("min_pixels") and n]
    if demands and (tally["coincidences"] or spec.trigger.keep != "both"):
        return (
            f"{head} none that reached the detectors hit enough pixels for [trigger] "
            f"{' and '.join(demands)}. Raise -n, or ask for fewer pixels."
        )
    return (
        f"{head} {int(tally['singles']):,} had photon 1 leave energy in a detector, but never "
        "its partner too. The trigger needs detectors on opposite sides of the source. Raise -n, "
        f'set [trigger] keep = "any", or {cure}.'
    )


def _narrow_cone(spec: Spec, tally: dict[str, float]) -> str:
    if spec.source.collimated or tally["at_cone_rim"] < max(5, 0.002 * tally["singles"]):
        return ""
    return (
        f"{tally['at_cone_rim'] / tally['singles']:.1%} of the detected photons start at the rim "
        "of the emission cone, so the cone leaves some out and the efficiencies are too low. "
        "Widen cone_half_angle_deg or, if it stands for a collimator, set collimated = true."
    )


def _trigger_before_sharing(spec: Spec) -> str:
    shared = [key for key in SHARING_KEYS for v in spec.volume if getattr(v.detector, key, None)]
    keys = spec.trigger.pixel_keys
    if not (shared and keys) or spec.source.activity_bq is not None:
        return ""
    return (
        f"[trigger] {keys[0]} counts the pixels that hold a deposit, but detector.{shared[0]} "
        "fires their neighbours too. So the run lacks events that a real detector would record "
        "with that many pixels. Analyse it and the data with --clusters, or remove "
        f"{' and '.join(keys)}."
    )
