"""A picture of a set-up with a few tracks, to check it before a long run."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.formatting import printable
from gammapair.core.tables import Run
from gammapair.core.types import Array, PathLike
from gammapair.geometry.records import NONE
from gammapair.geometry.setup import Setup
from gammapair.geometry.shapes import POINT, wireframe
from gammapair.io.atomic import as_path, require_free, whole_file
from gammapair.report.drawing import outlines
from gammapair.report.drawing.section import label_axes, section
from gammapair.report.drawing.slices import draw_slices
from gammapair.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    new_figure,
    plain,
)
from gammapair.setups.isotopes import ISOTOPES
from gammapair.setups.schema import DetectorKeys, Volume
from gammapair.setups.timing import without_clock
from gammapair.simulation.producer import Simulation

FORMATS = (".png", ".pdf", ".svg")
_VOLUME_COLOURS = (BLUE, GREEN, ORANGE, PURPLE, SKY, GREY)
_PHOTONS = (
    (RED, "photon 1 and its hits"),
    ("black", "photon 2 and its hits"),
    ("magenta", "prompt γ, where it interacts"),
)
_VIEWS = ((2, 0), (2, 1), (0, 1))
"""The world's axes across and up each flat view."""
_OBLIQUE = np.array([[-0.5, 0.0, 0.866], [-0.296, 0.940, -0.171]])
_MOST_SEGMENTS, _MOST_PIXEL_SEGMENTS, _MOST_NAMES = 60_000, 4000, 12
_PAIRS_TRIED = (2_000, 50_000, 1_000_000)


class _Strokes(NamedTuple):
    segments: Array
    style: dict[str, Any]


def draw_setup(
    setup: Any = "gagg",
    output: PathLike | None = None,
    *,
    tracks: int | str = 10,
    seed: int | str = 0,
    force: bool = False,
) -> Figure:
    """Draw a set-up from three sides and at an angle, with the tracks of a few kept events.

    Outlines and tracks are projected. The shading is a cut through the source's centre, and shows
    which volume wins where several overlap. Images get a row of slices, with the activity on top.

    Args:
        setup: A TOML file, a bundled name, a dictionary or a `Setup`.
        output: A .png, .pdf or .svg file to save the figure to.
        tracks: How many pairs to draw. If the trigger keeps none, any pairs are drawn.
    """
    count, seed = checks.whole_number(tracks, "The number of tracks", 0, 1000), checks.seed(seed)
    if output is not None:
        output = as_path(output)
        if output.suffix.lower() not in FORMATS:
            raise InputError(f"Cannot draw to {output}. End its name with {', '.join(FORMATS)}.")
        require_free(output, force)
    figure = _figure(Setup(setup), count, seed)
    if output is not None:
        with whole_file(output, force) as partial:
            figure.savefig(partial, format=Path(output).suffix.lower()[1:])
    return figure


def sketch(setup: Setup) -> Figure:
    """A small picture for a page: from the side, and at an angle. It has no tracks."""
    figure = new_figure(9.6, 3.4)
    _draw(figure, list(figure.subplots(1, 2)), setup, 0, 0)
    return figure


def _figure(setup: Setup, count: int, seed: int) -> Figure:
    figure, panels = _panels(setup)
    title = _draw(figure, panels, setup, count, seed)
    figure.suptitle(f"{title}. Outlines are projected; the shading is a cut through the source.")
    return figure


def _draw(figure: Figure, panels: list[Axes], setup: Setup, count: int, seed: int) -> str:
    """Flat views, and an oblique one in the last panel. It returns which tracks are shown."""
    strokes = _outlines(setup)
    source = setup._emitter.centre
    corners = np.vstack([source, *(stroke.segments.reshape(-1, 3) for stroke in strokes)])
    size = np.ptp(corners, axis=0).max()
    photons = _PHOTONS[: 3 if _has_prompt_gamma(setup) else 2] if count else ()
    hits, title = [], "No tracks"
    if count:
        run, title = _some_events(setup, count, seed)
        for photon, (colour, _) in enumerate(photons, 1):
            flights, tails, points = outlines.tracks(run, count, photon, size / 8)
            hits.append(points)
            strokes.append(_Strokes(flights, {"color": colour, "lw": 0.6, "alpha": 0.8}))
            strokes.append(_Strokes(tails, {"color": colour, "lw": 0.6, "ls": ":"}))
    *flat, oblique = panels
    for ax, view in zip(flat, _VIEWS, strict=False):
        _project(ax, np.eye(3)[list(view)], strokes, hits, source, corners)
        _shade(ax, setup, view, source, corners)
    _project(oblique, _OBLIQUE, strokes, hits, source, corners)
    _name_axes(oblique)
    keys = [Line2D([], [], marker=".", lw=0.8, color=c, label=label) for c, label in photons]
    handles = _legend(setup) + keys
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return title


def _has_prompt_gamma(setup: Setup) -> bool:
    isotope = setup._spec.source.isotope
    return bool(isotope and ISOTOPES[isotope].gamma_kev)


def _panels(setup: Setup) -> tuple[Figure, list[Axes]]:
    """Four empty ones, over the slices of any images."""
    if not setup._images:
        figure = new_figure(11, 8.5)
        return figure, list(figure.subplots(2, 2).flat)
    figure = new_figure(11, 11.5)
    top, bottom = figure.subfigures(2, height_ratios=[8.5, 3], squeeze=False).flat
    draw_slices(bottom, setup, _VIEWS)
    return figure, list(top.subplots(2, 2).flat)


def _colour(volume: int) -> str:
    return _VOLUME_COLOURS[volume % len(_VOLUME_COLOURS)]


def _outlines(setup: Setup) -> list[_Strokes]:
    solids, strokes = setup._scene.solids, []
    for index, sensor in enumerate(setup._scene.sensors):
        copies = solids[solids["volume"] == index]
        own = wireframe(copies[0])
        shown = copies[:: 1 + len(copies) * len(own) // _MOST_SEGMENTS]
        most = _MOST_PIXEL_SEGMENTS // len(copies) if copies[0]["image"] == NONE else -1
        pixels = outlines.pixel_edges(copies[0], sensor, most)
        style = {"color": _colour(index), "lw": 0.9 if len(copies) < 50 else 0.35}
        strokes.append(_Strokes(outlines.placed(own, shown), style))
        strokes.append(_Strokes(outlines.placed(pixels, copies), style | {"lw": 0.25}))
    region = setup._emitter.region
    if region["kind"] != POINT:
        style = {"color": "black", "lw": 0.8, "ls": "--"}
        strokes.append(_Strokes(outlines.placed(wireframe(region[0]), region), style))
    return strokes


def _some_events(setup: Setup, count: int, seed: int) -> tuple[Run, str]:
    setup = setup._with_truth(True)
    if setup._spec.source.activity_bq is not None:
        setup = setup._with_same_volumes(without_clock(setup.to_dict()))
    simulation = Simulation(setup, seed)
    for pairs in _PAIRS_TRIED:
        tables = simulation.produce(0, pairs).tables
        if len(tables["events"]) >= count:
            break
    title = f"Tracks of {min(count, len(tables['events']))} kept events"
    if not len(tables["events"]):
        everything = setup._with_same_volumes(setup.to_dict() | {"trigger": {"keep": "all"}})
        tables = Simulation(everything, seed).produce(0, count).tables
        title = f"No event was kept of {pairs:,} pairs, so these are the tracks of any {count}"
    events, hits = tables["events"], tables["hits"]
    is_first_gamma = np.isin(events["event"], hits["event"][hits["photon"] == 3][:1])
    tables["events"] = events[np.argsort(~is_first_gamma, kind="stable")]  # few events have one
    return Run(0, metadata={}, **tables), title


def _project(
    ax: Axes, view: Array, strokes: list[_Strokes], hits: list[Array], source: Array, corners: Array
) -> None:
    for segments, style in strokes:
        if len(segments):
            ax.add_collection(LineCollection(list(segments @ view.T), **style), autolim=False)
    for points, (colour, _) in zip(hits, _PHOTONS, strict=False):
        ax.plot(*(points @ view.T).T, ".", ms=3, color=colour)
    ax.plot(*(view @ source), "*", ms=11, color="gold", mec="black", mew=0.6)
    ax.update_datalim(corners @ view.T)
    ax.margins(0.06)
    ax.set_aspect("equal", adjustable="datalim")


def _shade(ax: Axes, setup: Setup, view: tuple[int, int], source: Array, corners: Array) -> None:
    cut = section(setup._scene.solids, view, source, corners)
    tints = [
        to_rgba(_colour(i), 0.25 * ((volume.material or "voxels").lower() != "vacuum"))
        for i, volume in enumerate(setup._spec.volume)
    ]
    volumes = np.append(setup._scene.solids["volume"].astype(int), NONE)[cut.solids]
    image = np.array([*tints, (0, 0, 0, 0)])[volumes]
    picture = ax.imshow(image, origin="lower", extent=cut.extent, aspect=ax.get_aspect(), zorder=0)
    picture.sticky_edges.x.clear()
    picture.sticky_edges.y.clear()
    ax.autoscale()
    label_axes(ax, view)


def _name_axes(ax: Axes) -> None:
    ax.set_axis_off()
    corner: dict[str, Any] = {
        "xycoords": "axes fraction",
        "textcoords": "offset points",
    }
    for name, direction in zip("xyz", _OBLIQUE.T, strict=True):
        arrow = {"arrowstyle": "<-", "shrinkB": 0, "color": GREY}
        ax.annotate(
            name, (0.08, 0.1), 38 * direction, arrowprops=arrow, ha="center", va="center", **corner
        )


def _legend(setup: Setup) -> list[Any]:
    volumes = setup._spec.volume[:_MOST_NAMES]
    return [
        *(
            Patch(fc=to_rgba(_colour(i), 0.25), ec=_colour(i), label=_label(v))
            for i, v in enumerate(volumes)
        ),
        Line2D(
            [], [], marker="*", ms=11, color="gold", mec="black", mew=0.6, ls="", label="source"
        ),
    ]


def _label(volume: Volume) -> str:
    facts = [(volume.material or ("CT" if volume.hounsfield else "labelled voxels"))[:24]]
    if isinstance(volume.detector, DetectorKeys) and volume.detector.pixels:
        facts.append("×".join(map(str, volume.detector.pixels)) + " pixels")
    elif volume.detector is not False:
        facts.append("detector")
    name = f"{volume.copies} × " * (volume.copies > 1) + volume.name[:30]
    return " " + plain(printable(f"{name} ({', '.join(facts)})").replace("\n", " "))
