"""No flag is silently ignored: each changes the result, or is warned of, or is refused."""

import functools
import inspect
import json
import warnings

import numpy as np
import pytest
from support import raw
from support.foreign import hit_list, write, write_trees
from support.histories import as_gate10, pairs_of_steps
from support.steps import gate_hits, pair_chains

import gammapair
from gammapair import GammapairWarning, InputError

VALUES = {
    "columns": ["weight=spare", "x=spare", "pixel=spare", "theta1=spare", "error=spare"],
    "units": ["GeV", "m", "energy=GeV", "length=m", "x=m", "angle=rad"],
    "azimuths": ["own"], "tree": ["other"], "histogram": ["other"], "truth": [True],
    "heads": [True], "width_deg": [7], "raw_format": ["petsys-groups"],
    "theta_deg": ["60:100"], "energy_kev": ["505:509"], "prescatter_deg": ["5:10"],
    "first_hit": ["higher"], "theta_from": ["position"], "min_distance_mm": [4], "max_hits": [3],
    "max_distance_mm": [9], "clusters": ["corner"], "pitch_mm": [3], "trigger_kev": [300],
    "max_cluster_pixels": [2], "bins": [12], "mixing": [True, False],
    "window_ns": [1], "delay_ns": [900],
    "optimal": [True], "template_factor": [3], "seed": [3], "threads": [1],
    "vary": ["threshold_kev=45,55"],
}  # fmt: skip
NO_OPTIONS = {"inputs", "input", "output", "force", "visibility", "against", "channels", "progress"}
COMMANDS = (gammapair.analyze, gammapair.audit, gammapair.reweight)


def options_of(command):
    return [name for name in inspect.signature(command).parameters if name not in NO_OPTIONS]


def test_every_keyword_is_tried_here():
    assert {name for command in COMMANDS for name in options_of(command)} == set(VALUES)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, hits = tmp_path_factory.mktemp("flags"), hit_list(150)
    pairs = gammapair.sample(300, "unpolarized", seed=1, axis="isotropic")
    gammapair.sample_to(folder / "pairs.root", 300, seed=1)
    degrees = {f"{n}_deg": np.degrees(pairs[n]) for n in ("phi1", "phi2", "pol1", "pol2")}
    degrees |= {f"theta{p}_deg": np.degrees(np.arccos(pairs[f"cos_theta{p}"])) for p in "12"}
    low, slots = np.arange(0, 360, 45.0), ("1a", "1b", "2a", "2b")
    tables = {
        "hit list": hits,
        "pair rows": {
            name.replace("_", slot + "_"): values[k::4]
            for k, slot in enumerate(slots)
            for name, values in [*hits.items()][2:]
        },
        "GATE 9": gate_hits(pair_chains(100, (1, 1))),
        "angles": degrees,
        "differences": {"dphi_deg": np.degrees(pairs["phi2"])},
        "first scatters": {n: pairs[n] for n in pairs.columns if n.endswith(("_x", "_y", "_z"))},
        "bins": {"low_deg": low, "high_deg": low + 45, "count": 100 + low // 9},
        "counters": {"dphi_deg": low, "width_deg": 0 * low + 5, "count": 100 + low // 9},
    }

    def spared(table):
        each = np.arange(len(next(iter(table.values()))))
        rows = table.get("event", table.get("eventID", each))
        return table | {"spare": 1.0 + rows % 3}

    ten = as_gate10(pairs_of_steps(100))
    found = {kind: write(folder / kind, spared(table), "csv") for kind, table in tables.items()}
    return {kind: (path, {}) for kind, path in found.items()} | {
        "singles": (write_trees(folder / "s.root", Singles=ten), {}),
        "pairs": (folder / "pairs.root", {}),
        "run": (gammapair.simulate("gagg", 30_000, seed=1), {}),
        "raw": (
            raw.columns_of(raw.hits_of(raw.toy_events(100))),
            {"channels": raw.toy_map(), "window_ns": 3},
        ),
    }


def outcome(command, given, **keywords):
    """What the user gets, or None if the call is refused."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            result = command(given, **keywords)
        except InputError:
            return None
    return json.dumps(result.to_dict(), default=str), [str(one.message) for one in said]


KINDS = ["hit list", "pair rows", "GATE 9", "singles", "angles", "differences", "first scatters"]
KINDS += ["bins", "counters", "pairs", "run", "raw"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_flag_acts_or_is_answered(inputs, kind):
    (given, needed), silent = inputs[kind], []
    for command in COMMANDS[: 1 if needed else None]:
        call = functools.partial(outcome, command, given, **needed)
        if (plain := call()) is None:
            assert command is not gammapair.analyze
            continue
        tried = ((name, value) for name in options_of(command) for value in VALUES[name])
        silent += [(command.__name__, n, v) for n, v in tried if call(**{n: v}) == plain]
    assert len([name for _, name, _ in silent if name == "mixing"]) == 1  # which is the default
    assert not [found for found in silent if found[1] != "mixing"]


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("pairs", ["--column", "energy=E"]),
        ("pairs", ["--tree", "hits"]),
        ("pairs", ["--truth"]),
        ("GATE 9", ["--column", "z="]),
        ("hit list", ["--histogram", "h"]),
        ("hit list", ["--unit", "deg"]),
        ("hit list", ["--column", "time=spare"]),
    ],
)
def test_an_idle_flag_is_named_and_the_result_stands(inputs, cli, kind, flags):
    plain, told = (cli("analyze", inputs[kind][0], *more, "--json") for more in ([], flags))
    assert told.json["mu"] == plain.json["mu"]
    (message,) = set(told.json["warnings"]) - set(plain.json["warnings"])
    assert message.startswith(flags[0])
    assert "had no effect" in told.err


def test_a_flag_that_serves_one_of_the_inputs_is_not_idle(inputs):
    theirs = {("E" if name == "energy_kev" else name): v for name, v in hit_list(seed=3).items()}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", GammapairWarning)
        gammapair.analyze([inputs["run"][0], theirs], columns="energy=E", units="keV")
    assert not [one for one in said if "no effect" in str(one.message)]
