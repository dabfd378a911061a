"""What `scan` returns."""

import math
from dataclasses import asdict, dataclass

from gammapair.core.formatting import jsonable
from gammapair.core.types import Json

NEEDED, SECONDS = "emitted_for_5_sigma", "seconds_for_5_sigma"


def has_figure(point: Json) -> bool:
    """Whether a point was valid, and gave enough pairs for a forecast."""
    return math.isfinite(point[NEEDED] or math.nan)


@dataclass(frozen=True, repr=False, eq=False)
class Scan:
    """The attributes, with `best`, are the keys of `gammapair scan --json`."""

    points: list[Json]
    """The last key runs fastest."""
    keys: list[str]
    optimal: bool
    seed: int
    cuts: Json
    """Those of the fit in Δφ."""
    setup: Json
    """Before any change."""

    @property
    def measure(self) -> str:
        """The key by which points are compared: the seconds, if all have a clock."""
        valid = [point for point in self.points if not point["error"]]
        return SECONDS if valid and all(SECONDS in point for point in valid) else NEEDED

    @property
    def best(self) -> Json | None:
        """The point that needs least."""
        measure = self.measure
        return min(filter(has_figure, self.points), key=lambda p: p[measure], default=None)

    def to_dict(self) -> Json:
        """Plain values for JSON. NaN becomes None."""
        return jsonable({"best": self.best, **asdict(self)})

    def __repr__(self) -> str:
        return f"<Scan of {len(self.points):,} points over {', '.join(self.keys)}>"
