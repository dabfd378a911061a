"""The public surface as it is now, found by using the package as a program would."""

import functools
import itertools
import json
import re

import numpy as np
from support.seen import printed, printed_json

import gammapair
from gammapair import physics

NOT_ENTERED = {"tally", "dropped", "incomplete_by_reason", "crc32", "columns", "setup"}
"""Their keys are not public, depend on the data, or are listed elsewhere."""

EVERY_KEY = """
trigger = { keep = "any", min_pixels = 1 }
summary = { photopeak_kev = [400, 600] }
materials.a = { formula = "Lu2SiO5", density_g_cm3 = 7.4 }
materials.b = { mass_fractions = { W = 1.0 }, density_g_cm3 = 2.0 }
materials.c = { nist = "Polystyrene" }

[source]
shape = "cylinder"
radius_mm = 2
inner_radius_mm = 1
length_mm = 3
position_mm = [0, 0, 1]
rotation_deg = [0, 10, 0]
state = "separable"
acollinearity_fwhm_deg = 0.3
cone_half_angle_deg = 80
cone_axis = [0, 1, 0]
collimated = true

[[volume]]
name = "matrix"
shape = "box"
size_mm = [12, 12, 10]
position_mm = [0, 50, 0]
rotation_deg = [90, 0, 0]
material = "a"
row = { count = 2, step_mm = [0, 0, 13] }
ring = { count = 2, axis = [1, 0, 0], centre_mm = [0, 0, 1], step_deg = 170 }

[volume.detector]
pixels = [4, 4]
pitch_mm = [3, 3]
gap_mm = 0.2
gap_material = "b"
resolution_fwhm_percent = 10
threshold_kev = 30
depth_fwhm_mm = 2

[[volume]]
name = "holder"
shape = "cylinder"
radius_mm = 6
inner_radius_mm = 5
length_mm = 10
material = "c"
"""
FEWEST_KEYS = """
source = { shape = "box", size_mm = [1, 1, 1] }
volume = [{ shape = "sphere", radius_mm = 9, material = "NaI", detector = {}, ring.count = 1 }]
"""


def named(path):
    return functools.reduce(getattr, path.split(".")[1:], gammapair)


def flags_of(command):
    """From --help. A flag that takes a value ends in =."""
    listed = printed(*command.split()[1:], "--help").partition("Options:")[2]
    flags = []
    for usage in re.findall(r"^  (-.*?)(?: {2,}|$)", listed, re.MULTILINE):
        words = re.split(r",? (?:/ )?", usage)
        flags += [word + "=" * (words[-1][0] != "-") for word in words if word[0] == "-"]
    return flags


def keys_of(value, place):
    """(place, keys) of every dictionary in a value. The items of a list share its place."""
    if isinstance(value, list):
        for item in value:
            yield from keys_of(item, place)
    elif isinstance(value, dict):
        yield place, list(value)
        for key in (key for key in value if key not in NOT_ENTERED):
            yield from keys_of(value[key], f"{place}.{key}")


def values_of(value, place):
    """(place, ["key=value", ...]) of every table in a set-up."""
    tables = value.items() if isinstance(value, dict) else enumerate(value, 1)
    for key, item in tables:
        if isinstance(item, dict) or key == "volume":
            yield from values_of(item, f"{place}.{key}")
        elif item is not None:
            yield place, [f"{key}={json.dumps(item, separators=(',', ':'))}"]


def gathered(entries):
    found = {}
    for place, words in entries:
        found[place] = list(dict.fromkeys([*found.get(place, ()), *words]))
    return found


def setup_keys():
    every, fewest = map(gammapair.Setup.from_toml, (EVERY_KEY, FEWEST_KEYS))
    entries = values_of(every.to_dict(), "given"), values_of(fewest.to_dict(), "default")
    return gathered(itertools.chain(*entries))


def outputs(folder):
    """The JSON of every command, and the metadata of the files that they write into a folder."""
    pairs, run, weighted = (folder / name for name in ("pairs.root", "run", "weighted"))
    template = folder / "template"
    printed("simulate", "pet", "-n", 1e5, "--seed", 2, "-o", template)
    lines = {
        "sample": ("sample", "-n", 3000, "--seed", 1, "--columns", "all", "-o", pairs),
        "sample-state": ("sample", "-n", 9, "--seed", 1, "--state", "psi+", "--axis", "x"),
        "sample-ansatz": ("sample", "-n", 9, "--seed", 1, "--ansatz", "0,0"),
        "simulate": ("simulate", "pet", "-n", 1e5, "--seed", 1, "-o", run),
        "analyze": ("analyze", run, "--against", template),
        "audit": ("audit", pairs),
        "reweight": ("reweight", run, "-o", weighted),
        "merge-pairs": ("merge", pairs, "-o", folder / "merged-pairs"),
        "merge-run": ("merge", run, "-o", folder / "merged-run"),
        "info-pairs": ("info", pairs),
        "info-run": ("info", run),
        "info-weighted": ("info", weighted),
        "examples": ("example",),
        "example": ("example", "gagg"),
        "draw": ("draw", "--tracks", 0, "-o", folder / "drawing.svg"),
        "geant4": ("geant4", folder / "plugin"),
        "paper": ("paper", "-n", 1000, "--seed", 1),
    }
    return {name: printed_json(*line) for name, line in lines.items()} | {
        "metadata-pairs": gammapair.read(pairs).metadata,
        "metadata-run": gammapair.read(run).metadata,
        "manifest": json.loads((run / "manifest.json").read_text(encoding="utf-8")),
    }


def json_keys(outputs):
    return gathered(entry for name, value in outputs.items() for entry in keys_of(value, name))


def columns(folder):
    """Of the files that `outputs` wrote, and of the tables that Python returns."""
    pairs = gammapair.sample(2, seed=1)
    tables = {
        "sample": pairs,
        "draw_second": gammapair.draw_second(np.zeros(2), np.zeros(2), np.zeros(2), seed=1),
        "lab_frame": gammapair.lab_frame(pairs),
        "all-groups": gammapair.read(folder / "pairs.root"),
        "reweighted-pairs": gammapair.reweight(pairs).data,
    }
    for name in ("run", "weighted"):
        run = gammapair.read(folder / name)
        tables |= {f"{name}.{part}": getattr(run, part) for part in ("events", "hits", "readout")}
    return {place: list(table.columns) for place, table in tables.items()}


def results(folder):
    """Objects that the functions return, whose attributes are public."""
    pairs = gammapair.read(folder / "pairs.root")
    return {
        "Table": pairs,
        "Run": gammapair.read(folder / "run"),
        "analyze": gammapair.analyze(pairs),
        "audit": gammapair.audit(pairs),
        "reweight": gammapair.reweight(pairs),
        "window_integrals": physics.window_integrals(),
        "expected_moments": physics.expected_moments(),
        "State": physics.states.as_state("singlet"),
        "History": physics.stokes.History(),
    }
