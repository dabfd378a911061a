"""The cuts and choices of one analysis, checked."""

from dataclasses import dataclass
from typing import Any

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.types import Json
from gammapair.physics.arguments import theta_window

FIRST_HIT_RULES = ("kinematic", "listed", "lower", "higher")
THETA_SOURCES = ("energy", "position")
PHOTOPEAK_KEV = (425.0, 650.0)
MOST_HITS = 16

Window = tuple[float, float]


@dataclass(frozen=True)
class Settings:
    """See `gammapair.analyze`. An energy window or `mixing` of None leaves it to the input."""

    theta_deg: Window
    energy_kev: Window | None
    first_hit: str
    theta_from: str
    min_distance_mm: float
    max_hits: int
    prescatter_deg: Window | None
    bins: int
    mixing: bool | None

    @classmethod
    def checked(
        cls,
        *,
        theta_deg: Any = None,
        energy_kev: Any = None,
        first_hit: Any = "kinematic",
        theta_from: Any = "energy",
        min_distance_mm: Any = 0.0,
        max_hits: Any = 2,
        prescatter_deg: Any = None,
        bins: Any = 32,
        mixing: Any = None,
    ) -> "Settings":
        """The settings from what a user typed or passed."""
        distance = checks.number(min_distance_mm, "The minimum distance in mm")
        if distance < 0:
            raise InputError(f"The minimum distance must be 0 mm or more, not {distance:g}.")
        if mixing not in (None, True, False):
            raise InputError(f"mixing must be True, False or None, not {mixing!r}.")
        return cls(
            theta_deg=theta_window(theta_deg),
            energy_kev=_energy_window(energy_kev),
            first_hit=checks.choice(first_hit, "first-hit rule", FIRST_HIT_RULES),
            theta_from=checks.choice(theta_from, "source of θ", THETA_SOURCES),
            min_distance_mm=distance,
            max_hits=checks.whole_number(max_hits, "The most hits on a side", 2, MOST_HITS),
            prescatter_deg=_optional_window(prescatter_deg, "The pre-scatter window", 180),
            bins=checks.whole_number(bins, "The number of Δφ bins", 6, 180),
            mixing=mixing,
        )

    @property
    def photopeak_kev(self) -> Window:
        """The window of each side's summed deposits."""
        return self.energy_kev or PHOTOPEAK_KEV

    def changed_for_hits(self) -> list[str]:
        """The flags that were set although only hits can obey them."""
        usual = Settings.checked()
        names = ("first_hit", "theta_from", "min_distance_mm", "max_hits", "prescatter_deg")
        return [flag(name) for name in names if getattr(self, name) != getattr(usual, name)]

    def for_hits(self) -> Json:
        """The cuts as they apply to hits."""
        return {
            "theta_deg": self.theta_deg,
            "energy_kev": self.photopeak_kev,
            "first_hit": self.first_hit,
            "theta_from": self.theta_from,
            "min_distance_mm": self.min_distance_mm,
            "max_hits": self.max_hits,
            "prescatter_deg": self.prescatter_deg,
        }


def flag(name: str) -> str:
    """The command's flag for a keyword."""
    return "--" + name.replace("_", "-")


def span(window: Window, unit: str) -> str:
    """A window as people read it: 72–90°."""
    return f"{window[0]:g}–{window[1]:g}{unit}"


def _optional_window(value: Any, what: str, top: float) -> Window | None:
    return None if value is None else checks.window(value, what, 0, top)


def _energy_window(value: Any) -> Window | None:
    window = _optional_window(value, "The energy window", 1e6)
    if window and window[1] < 5:
        raise InputError(
            f"The energy window {span(window, '')} is in keV. If you meant MeV, "
            f"write {1e3 * window[0]:g}:{1e3 * window[1]:g}."
        )
    return window
