"""What a set-up's keys must agree on, with a clock and without."""

from typing import Any

from gammapair.core.errors import InputError, warn
from gammapair.core.types import Json
from gammapair.setups.schema import CoincidenceKeys, DetectorKeys, Spec, Volume

CLOCK_KEYS = ("time_fwhm_ns", "pile_up_ns", "dead_time_ns", "paralysable", "efficiency")
_NEEDS_CLOCK = "needs a clock. Add activity_bq to [source], or remove"


def check_timing(spec: Spec) -> None:
    """Refuse a key that would have no effect, or a set-up that a clock would misread."""
    timed = spec.source.activity_bq is not None
    for volume in spec.volume:
        if fault := _with_clock(volume) if timed else _without_clock(volume):
            raise InputError(f"volume {volume.name!r}: {fault}")
    if spec.coincidences and not timed:
        raise InputError(f"[coincidences] {_NEEDS_CLOCK} the table.")
    if (keys := spec.coincidences) and keys.delay <= keys.window_ns:
        raise InputError(
            f"[coincidences] delay_ns ({keys.delay:g}) must be longer than window_ns "
            f"({keys.window_ns:g}), or it would count true coincidences. Raise it, or remove it."
        )
    if timed and spec.trigger.keep != "both":
        raise InputError(
            f'[trigger] keep = "{spec.trigger.keep}" does not suit activity_bq: a timed run '
            "follows every photon, and keeps the coincidences. Remove one of the two keys."
        )
    if timed and spec.trigger.min_pixels_per_photon:
        raise InputError(
            "[trigger] min_pixels_per_photon does not suit activity_bq: a timed run keeps "
            "coincidences of singles, and a single may hold several photons. Use "
            f"min_pixels = {2 * spec.trigger.min_pixels_per_photon} instead, or remove activity_bq."
        )


def warn_of_blur(spec: Spec) -> None:
    """A window as narrow as the FWHM loses a tenth of the trues."""
    window_ns = (spec.coincidences or CoincidenceKeys()).window_ns
    fwhm_ns = max(getattr(v.detector, "time_fwhm_ns", None) or 0.0 for v in spec.volume)
    if fwhm_ns > window_ns:
        warn(
            f"time_fwhm_ns = {fwhm_ns:g} is wider than the window_ns of {window_ns:g}, so many "
            "true coincidences are lost. If it is in ps, divide it by 1000."
        )


def warn_of_counters(spec: Spec) -> None:
    """A trigger on many pixels shows that a counter is meant to fire along with two others."""
    for volume in spec.volume if spec.trigger.min_pixels > 2 else ():
        if isinstance(volume.detector, DetectorKeys) and not volume.detector.pixels:
            warn(
                f"volume {volume.name!r} is read as one counter, and a timed run's event holds two "
                "detectors only. So a scatterer's hit is not joined to the next detector's. The "
                "rates hold, but for such events remove activity_bq."
            )
            return


def _given(volume: Volume, key: str) -> bool:
    return getattr(volume.detector, key, None) is not None


def _without_clock(volume: Volume) -> str | None:
    key = next((key for key in CLOCK_KEYS if _given(volume, key)), None)
    return key and f"detector.{key} {_NEEDS_CLOCK} the key."


def _with_clock(volume: Volume) -> str | None:
    if _given(volume, "paralysable") and not _given(volume, "dead_time_ns"):
        return "detector.paralysable needs detector.dead_time_ns. Add that, or remove it."
    around = getattr(volume.detector, "pixels", None) or [1]
    if volume.inner_radius_mm and (volume.detector is True or around[0] > 1):
        return (
            "a hollow detector reads both photons as one single, so a run with activity_bq would "
            "miss their coincidence. Build it from modules, with `ring`."
        )
    return None


def coincidence_keys(keys: Json) -> Json:
    """The `window_ns` and the `energy_kev`, or None, of a timed set-up's keys."""
    given = CoincidenceKeys(**keys.get("coincidences") or {})
    return {"window_ns": given.window_ns, "energy_kev": given.energy_kev}


def without_clock(keys: Json) -> Json:
    """A set-up's keys, less the activity and all that needs it."""

    def less(table: Any, *names: str) -> Any:
        return (
            {k: v for k, v in table.items() if k not in names} if isinstance(table, dict) else table
        )

    volumes = [v | {"detector": less(v["detector"], *CLOCK_KEYS)} for v in keys["volume"]]
    source = less(keys["source"], "activity_bq")
    return less(keys, "coincidences") | {"source": source, "volume": volumes}
