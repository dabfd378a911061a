"""`gammapair.analyze`: open the inputs, and hand them to the analysis."""

from typing import Any

from gammapair.analysis.pipeline import analyse_sources
from gammapair.analysis.result import Analysis
from gammapair.analysis.settings import Settings
from gammapair.io.inputs import open_sources
from gammapair.io.reading import Reading


def analyze(
    inputs: Any,
    *,
    theta_deg: Any = None,
    energy_kev: Any = None,
    first_hit: str = "kinematic",
    theta_from: str = "energy",
    min_distance_mm: Any = 0.0,
    max_hits: Any = 2,
    prescatter_deg: Any = None,
    bins: Any = 32,
    mixing: bool | None = None,
    against: Any = None,
    histogram: str | None = None,
    tree: str | None = None,
    columns: Any = None,
    units: Any = None,
    azimuths: str | None = None,
    truth: bool = False,
) -> Analysis:
    """Fit 1 − μ cos 2Δφ to hits, angles or a histogram, and the visibility `against` a run.

    inputs
        A path, a run, a table or a dict of arrays, or a list of them.
    theta_deg
        (LO, HI) for both scattering angles. By default all angles.
    energy_kev
        (LO, HI) for each side's summed deposits. By default 425 to 650.
    first_hit
        "kinematic", "listed" (row order), "lower" or "higher" (in energy).
    theta_from
        "energy", or "position" for hits with depth.
    min_distance_mm, max_hits
        The least distance between a side's two hits, and the most hits that a side may have.
    prescatter_deg
        (LO, HI) for the angle in an active scatterer. No such scatter counts as 0°.
    bins
        The number of Δφ bins.
    mixing
        Whether to take the acceptance from mixed events. By default hits are mixed, angles not.
    against
        A simulation of the same apparatus: a run or its path, or a list of them.
    histogram, tree, columns, units, azimuths, truth
        How to read the inputs. `truth` applies to `against` too.
    """
    settings = Settings.checked(
        theta_deg=theta_deg, energy_kev=energy_kev, first_hit=first_hit, theta_from=theta_from,
        min_distance_mm=min_distance_mm, max_hits=max_hits, prescatter_deg=prescatter_deg,
        bins=bins, mixing=mixing,
    )  # fmt: skip
    reading = Reading(columns, units, azimuths, tree, histogram, truth)
    sources = open_sources(inputs, reading)
    templates = [] if against is None else open_sources(against, Reading(truth=truth))
    return analyse_sources(sources, settings, templates)
