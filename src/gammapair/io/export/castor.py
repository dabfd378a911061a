"""A timed run as CASToR 3.1 reconstructs it: list mode, a look-up table and an attenuation map.

All are in the set-up's own coordinates, and CASToR centres its images on their origin.
"""

import math
import shlex
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gammapair.core.errors import InputError, warn
from gammapair.core.tables import COINCIDENCE_KINDS, Table
from gammapair.core.types import Array, Json, PathLike
from gammapair.electronics.singles import PS_PER_NS, PS_PER_S
from gammapair.geometry.records import NONE, components
from gammapair.geometry.scanner import Crystals, crystals_of, matter_in_plane, recorded_setup
from gammapair.geometry.sensors import SIGMA_PER_FWHM
from gammapair.geometry.setup import Setup
from gammapair.io.atomic import free_files, whole_file, write_text
from gammapair.io.store.stored import Stored
from gammapair.physics.compton import ELECTRON_KEV, LIGHT_MM_PER_NS
from gammapair.setups.schema import CoincidenceKeys
from gammapair.transport.matter.tabulate import coefficients

SCANNER = "PET_gammapair"
FILES = (
    "prompts.Cdf", "prompts.Cdh", f"config/scanner/{SCANNER}.lut",
    f"config/scanner/{SCANNER}.hscan", "attenuation.img", "attenuation.hdr",
)  # fmt: skip
EVENT = np.dtype([("time_ms", "<u4"), ("tof_ps", "<f4"), ("crystal1", "<u4"), ("crystal2", "<u4")])
"""`tof_ps` is t₁ − t₂, the opposite of our `dt_ns`."""
_DELAYED = COINCIDENCE_KINDS.index("delayed")
_COLUMNS = ("kind", "time_ps", "dt_ns", "detector1", "pixel1", "detector2", "pixel2")
_MOST_CRYSTALS, _MOST_VOXELS_ALONG = 10**7, 256
_TICK_S, _FLOAT32_ROUNDING = 1e-3, 1e-6
"""CASToR cuts the duration down to whole ms, and silently drops the events from then on."""
_PIXELS_OF_ANY = 2
"""Every coincidence has so many, so that a trigger of no more drops none."""
_SUBSAMPLES = 2
"""Along each axis of a voxel of the attenuation map."""


class BoreGrid(NamedTuple):
    """Cubic voxels that fill the bore."""

    across: int
    along: int
    voxel_mm: float
    bore_radius_mm: float

    def centres(self, count: int) -> Array:
        """Of the subsamples of so many voxels."""
        return ((np.arange(count * _SUBSAMPLES) + 0.5) / _SUBSAMPLES - count / 2) * self.voxel_mm


def write_castor(run: Stored, folder: PathLike, force: bool = False) -> Json:
    """Write the files. If one of their names is taken, nothing is written unless `force`."""
    _require_list_mode(run)
    setup = recorded_setup(run.metadata)
    _require_crystals(setup)
    if (pixels := setup._spec.trigger.min_pixels) > _PIXELS_OF_ANY:
        warn(
            f"{run.name} kept only the prompts with [trigger] min_pixels = {pixels}, so the image "
            "will lack the others. Simulate without that key to export them all."
        )
    layers = crystals_of(setup._scene)
    grid = _grid(layers)
    data, header, table, scanner, mu, mu_header = paths = free_files(folder, FILES, force)
    events = _write_events(run, layers, data, force)
    write_text(header, _lines(_data_keys(run, setup, layers, events), ": "), force)
    rows = [np.concatenate(layer[:2], axis=-1).reshape(-1, 6) for layer in layers]
    _write_floats(table, np.concatenate(rows), force)
    write_text(scanner, _lines(_scanner_keys(setup, layers, grid), ": "), force)
    _write_floats(mu, _attenuation_per_cm(setup, grid), force)
    write_text(mu_header, _lines(_interfile_keys(mu.name, grid), " := "), force)
    return {
        "folder": str(folder), "files": list(map(str, paths)), "events": events,
        "crystals": sum(map(len, rows)), "command": _command(data.parent, grid),
    }  # fmt: skip


def _require_list_mode(run: Stored) -> None:
    if "coincidences" not in run.tables:
        raise InputError(
            f"{run.name} is no timed run, so it has no coincidences to export. Simulate a scanner "
            "whose [source] has activity_bq."
        )
    if run.present("coincidences", "weight"):
        raise InputError(
            f"{run.name} is reweighted, and list mode has no weights. Export the original run."
        )


def _require_crystals(setup: Setup) -> None:
    scene = setup._scene
    sensors = scene.sensors[scene.solids["volume"][scene.solids["detector"] != NONE]]
    if sensors["ideal"].any() or sensors["radius"].any():
        raise InputError(
            "CASToR needs flat crystals, and this run has an ideal or a hollow detector. Build "
            "the scanner from boxes, each with [volume.detector] pixels."
        )
    crystals = components(sensors["counts"]).prod(axis=1).sum()
    if crystals > _MOST_CRYSTALS:
        raise InputError(
            f"The look-up table would list {crystals:,.0f} crystals, and the limit is "
            f"{_MOST_CRYSTALS:,}. Simulate with fewer [volume.detector] pixels."
        )


def _grid(layers: list[Crystals]) -> BoreGrid:
    radius = min(np.hypot(*c.centres_mm.T[:2]).min() - c.size_mm[2] / 2 for c in layers)
    length = max(2 * np.abs(c.centres_mm[..., 2]).max() + c.size_mm[1] for c in layers)
    crystal = min(c.size_mm[:2].min() for c in layers)
    if radius < crystal:
        raise InputError(
            "CASToR needs detectors that surround the z axis, and this run's lie on it. Turn the "
            "set-up so that its bore runs along z."
        )
    voxel = round(max(crystal, max(2 * radius, length) / _MOST_VOXELS_ALONG), 3)
    return BoreGrid(
        int(2 * radius / voxel), math.ceil(round(length / voxel, 3)), float(voxel), radius
    )


def _write_events(run: Stored, layers: list[Crystals], path: Path, force: bool) -> int:
    """The prompts, with their times counted from the first. Returns their number."""
    pixels = [layer.centres_mm.shape[1] for layer in layers for _ in layer.centres_mm]
    first_crystal, count, start_ps = np.cumsum([0, *pixels]), 0, None
    last_ms = max(int(_duration_s(run) / _TICK_S * (1 - _FLOAT32_ROUNDING)) - 1, 0)
    with whole_file(path, force) as partial, partial.open("wb") as file:
        for batch in run.batches({"coincidences": _COLUMNS}):
            found = batch["coincidences"]
            if len(prompts := found[found.raw("kind") != _DELAYED]):
                start_ps = prompts["time_ps"][0] if start_ps is None else start_ps
                time_ms = (prompts["time_ps"] - start_ps) // (PS_PER_S // 1000)
                file.write(_events(prompts, time_ms.clip(0, last_ms), first_crystal).tobytes())
                count += len(prompts)
        if not count:
            raise InputError(f"{run.name} has no prompt coincidence. Simulate for longer.")
    return count


def _duration_s(run: Stored) -> float:
    return max(run.metadata["summary"]["seconds"], _TICK_S)


def _events(prompts: Table, time_ms: Array, first_crystal: Array) -> Array:
    events = np.empty(len(prompts), EVENT)
    events["time_ms"], events["tof_ps"] = time_ms, -PS_PER_NS * prompts["dt_ns"]
    for n in "12":
        events[f"crystal{n}"] = first_crystal[prompts[f"detector{n}"]] + prompts[f"pixel{n}"]
    return events


def _data_keys(run: Stored, setup: Setup, layers: list[Crystals], events: int) -> Json:
    return {
        "Scanner name": SCANNER,
        "Data filename": FILES[0],
        "Number of events": events,
        "Data mode": "list-mode",
        "Data type": "PET",
        "Start time (s)": 0,
        "Duration (s)": _duration_s(run),
        "Calibration factor": _duration_s(run) / run.metadata["summary"]["seconds"],
        "TOF information flag": 1,
        "TOF resolution (ps)": round(PS_PER_NS * _resolution_ns(setup, layers), 1),
        "List TOF measurement range (ps)": 2 * PS_PER_NS * run.metadata["window_ns"],
    }


def _resolution_ns(setup: Setup, layers: list[Crystals]) -> float:
    """A pair's FWHM, from the detectors' own and from the photons' unknown depths in a crystal."""
    keys = [volume.detector for volume in setup._spec.volume if volume.detector]
    own = np.array([getattr(one, "time_fwhm_ns", None) or 0.0 for one in keys])
    depth_mm = np.array([layer.size_mm[2] for layer in layers])
    flight = depth_mm / math.sqrt(12) / SIGMA_PER_FWHM / LIGHT_MM_PER_NS
    return math.sqrt(2 * np.mean(own**2 + flight**2))


def _scanner_keys(setup: Setup, layers: list[Crystals], grid: BoreGrid) -> Json:
    """Each detector volume is one of CASToR's layers."""
    counts = [layer.centres_mm[..., 0].size for layer in layers]
    sizes = zip(("trans", "axial", "depth"), np.transpose([c.size_mm for c in layers]), strict=True)
    return {
        "modality": "PET",
        "scanner name": SCANNER,
        "description": "simulated by gammapair",
        "number of elements": sum(counts),
        "number of layers": len(layers),
        "number of crystals in layer": ",".join(map(str, counts)),
        **{f"crystals size {name}": ",".join(f"{mm:g}" for mm in size) for name, size in sizes},
        "voxels number transaxial": grid.across,
        "voxels number axial": grid.along,
        "field of view transaxial": f"{grid.across * grid.voxel_mm:.3f}",
        "field of view axial": f"{grid.along * grid.voxel_mm:.3f}",
        "min angle difference": (setup._spec.coincidences or CoincidenceKeys()).min_separation_deg,
    }


def _attenuation_per_cm(setup: Setup, grid: BoreGrid) -> Array:
    """At 511 keV, as [z, y, x]. What lies outside the bore is left out."""
    scene, energy = setup._scene, np.array([ELECTRON_KEV])
    per_cm = np.array([10 * coefficients(material, energy).sum() for material in scene.materials])
    x = grid.centres(grid.across)
    in_bore, mu = (
        np.hypot(x, x[:, None]) < grid.bore_radius_mm,
        np.zeros((grid.along, *[grid.across] * 2)),
    )
    for k, z in enumerate(grid.centres(grid.along)):
        plane = matter_in_plane(scene, per_cm, x, x, z) * in_bore
        mu[k // _SUBSAMPLES] += plane.reshape([grid.across, _SUBSAMPLES] * 2).sum(axis=(1, 3))
    return mu / _SUBSAMPLES**3


def _interfile_keys(name: str, grid: BoreGrid) -> Json:
    counts = (grid.across, grid.across, grid.along)
    return {
        "!INTERFILE": "",
        "!name of data file": name,
        "!total number of images": grid.along,
        "imagedata byte order": "LITTLEENDIAN",
        "number of dimensions": 3,
        **{f"!matrix size [{axis}]": count for axis, count in enumerate(counts, 1)},
        "!number format": "short float",
        "!number of bytes per pixel": 4,
        **{f"scaling factor (mm/pixel) [{axis}]": grid.voxel_mm for axis in (1, 2, 3)},
        "image duration (sec)": 1,
        "!END OF INTERFILE": "",
    }


def _command(folder: Path, grid: BoreGrid) -> str:
    """Every option has its values, so that none of CASToR's own configuration files is needed."""
    return (
        f"cd {shlex.quote(str(folder.absolute()))} && castor-recon -conf config -df {FILES[1]} "
        f"-atn {FILES[-1]} -opti MLEM,1,1e-10,0.01,100 -it 2:4 -proj joseph "
        f"-dim {grid.across},{grid.across},{grid.along} -vox {','.join([str(grid.voxel_mm)] * 3)} "
        "-dout image"
    )


def _lines(keys: Json, separator: str) -> str:
    return "".join(f"{key}{separator}{value}\n" for key, value in keys.items())


def _write_floats(path: Path, values: Array, force: bool) -> None:
    with whole_file(path, force) as partial:
        partial.write_bytes(values.astype("<f4").tobytes())
