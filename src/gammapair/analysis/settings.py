"""The cuts and choices of one analysis, checked."""

from dataclasses import dataclass
from typing import Any

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.types import Json
from gammapair.physics.arguments import ALL_ANGLES, theta_window

FIRST_HIT_RULES = ("kinematic", "listed", "lower", "higher")
THETA_SOURCES = ("energy", "deposit", "position")
CLUSTER_RULES = ("edge", "corner")
PHOTOPEAK_KEV = (425.0, 650.0)
MOST_HITS = 16
HIT_CUTS = ("first_hit", "theta_from", "min_distance_mm", "max_hits", "prescatter_deg")
CLUSTER_CUTS = ("pitch_mm", "trigger_kev", "max_cluster_pixels")
"""These have no meaning without `clusters`."""
OPTIONAL_CUTS = ("max_distance_mm", "clusters", *CLUSTER_CUTS)
"""For hits too. A result records only those that were given."""

Window = tuple[float, float]


@dataclass(frozen=True)
class Settings:
    """See `gammapair.analyze`. An energy window or `mixing` of None leaves it to the input."""

    theta_deg: Window = ALL_ANGLES
    energy_kev: Window | None = None
    first_hit: str = "kinematic"
    theta_from: str = "energy"
    min_distance_mm: float = 0.0
    max_hits: int = 2
    prescatter_deg: Window | None = None
    bins: int = 32
    mixing: bool | None = None
    window_ns: float | None = None
    delay_ns: float | None = None
    max_distance_mm: float | None = None
    clusters: str | None = None
    pitch_mm: float | None = None
    trigger_kev: float | None = None
    max_cluster_pixels: int | None = None

    @classmethod
    def checked(cls, **keywords: Any) -> "Settings":
        """The settings from what a user typed or passed."""
        given = cls(**keywords)
        distance = checks.number(given.min_distance_mm, "The minimum distance in mm")
        if distance < 0:
            raise InputError(f"The minimum distance must be 0 mm or more, not {distance:g}.")
        if given.mixing not in (None, True, False):
            raise InputError(f"mixing must be True, False or None, not {given.mixing!r}.")
        farthest = _optional_size(given.max_distance_mm, "The greatest distance", "mm")
        if farthest and farthest < distance:
            raise InputError(
                f"--max-distance-mm {farthest:g} lies below --min-distance-mm {distance:g}, which "
                "leaves no pair. Exchange them."
            )
        return cls(
            theta_deg=theta_window(given.theta_deg),
            energy_kev=_energy_window(given.energy_kev),
            first_hit=checks.choice(given.first_hit, "first-hit rule", FIRST_HIT_RULES),
            theta_from=checks.choice(given.theta_from, "source of θ", THETA_SOURCES),
            min_distance_mm=distance,
            max_hits=checks.whole_number(given.max_hits, "The most hits on a side", 2, MOST_HITS),
            prescatter_deg=_optional_window(given.prescatter_deg, "The pre-scatter window", 180),
            bins=checks.whole_number(given.bins, "The number of Δφ bins", 6, 180),
            mixing=given.mixing,
            window_ns=_optional_time(given.window_ns, "The coincidence window"),
            delay_ns=_optional_time(given.delay_ns, "The delay"),
            max_distance_mm=farthest,
            **_cluster_settings(given),
        )

    @property
    def photopeak_kev(self) -> Window:
        """The window of each side's summed deposits."""
        return self.energy_kev or PHOTOPEAK_KEV

    def changed_for_hits(self) -> list[str]:
        """The flags that were set although only hits can obey them."""
        names = (*HIT_CUTS, *OPTIONAL_CUTS)
        return [flag(name) for name in names if getattr(self, name) != getattr(Settings, name)]

    def for_hits(self) -> Json:
        """The cuts as they apply to hits."""
        windows = {"theta_deg": self.theta_deg, "energy_kev": self.photopeak_kev}
        given = [name for name in OPTIONAL_CUTS if getattr(self, name)]
        return windows | {name: getattr(self, name) for name in (*HIT_CUTS, *given)}


def flag(name: str) -> str:
    """The command's flag for a keyword."""
    return "--" + name.replace("_", "-")


def span(window: Window, unit: str) -> str:
    """A window as people read it: 72–90°."""
    return f"{window[0]:g}–{window[1]:g}{unit}"


def _optional_window(value: Any, what: str, top: float) -> Window | None:
    return None if value is None else checks.window(value, what, 0, top)


def _optional_size(value: Any, what: str, unit: str) -> float | None:
    size = None if value is None else checks.number(value, f"{what} in {unit}")
    if size is not None and size <= 0:
        raise InputError(f"{what} must be above 0 {unit}, not {size:g}. Raise it, or leave it out.")
    return size


def _cluster_settings(given: Settings) -> Json:
    if given.clusters is None:
        if idle := [flag(name) for name in CLUSTER_CUTS if getattr(given, name) is not None]:
            raise InputError(f"{idle[0]} is for clusters of pixels. Add --clusters edge or corner.")
        return {}
    if (most := given.max_cluster_pixels) is not None:
        most = checks.whole_number(most, "The most pixels in a cluster", 1, 1000)
    return {
        "clusters": checks.choice(given.clusters, "kind of clusters", CLUSTER_RULES),
        "pitch_mm": _optional_size(given.pitch_mm, "The pitch", "mm"),
        "trigger_kev": _optional_size(given.trigger_kev, "The trigger", "keV"),
        "max_cluster_pixels": most,
    }


def _optional_time(value: Any, what: str) -> float | None:
    time_ns = None if value is None else checks.number(value, f"{what} in ns")
    if time_ns is not None and time_ns <= 0:
        raise InputError(
            f"{what} must be above 0 ns, not {time_ns:g}. A window is a few times the time "
            "resolution, and a delay some tens of windows."
        )
    return time_ns


def _energy_window(value: Any) -> Window | None:
    window = _optional_window(value, "The energy window", 1e6)
    if window and window[1] < 5:
        raise InputError(
            f"The energy window {span(window, '')} is in keV. If you meant MeV, "
            f"write {1e3 * window[0]:g}:{1e3 * window[1]:g}."
        )
    return window
