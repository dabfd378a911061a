"""A program written against a release keeps working: all that released.ini lists is still there.

Additions pass. If a test here fails, put back what went; the list is never shortened.
"""

import configparser
import inspect
import itertools
import shlex
from inspect import Parameter
from pathlib import Path

import pytest
from support import surface
from support.input_layouts import layouts
from support.seen import printed_json
from support.setups import ball, setup_of

import gammapair

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")

LISTED = configparser.ConfigParser(delimiters=":", interpolation=None)
LISTED.optionxform = str
LISTED.read_string(Path(__file__).with_name("released.ini").read_text(encoding="utf-8"))


def released(section):
    """(place, text) for each place that a section's lines stand for."""
    return [
        (".".join(parts), text)
        for places, text in LISTED[section].items()
        for parts in itertools.product(*(part.split("|") for part in places.split(".")))
    ]


def gone(section, found):
    return [
        f"{place}: {word}"
        for place, words in released(section)
        for word in words.split()
        if word not in found.get(place, ())
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("released")


@pytest.fixture(scope="module")
def outputs(folder):
    return surface.outputs(folder)


def test_names():
    for place, names in released("names"):
        owner = surface.named(place)
        assert [name for name in names.split() if not hasattr(owner, name)] == [], place
        assert inspect.isclass(owner) or set(names.split()) <= set(owner.__all__), place
    assert issubclass(gammapair.InputError, ValueError)
    assert issubclass(gammapair.GammapairWarning, Warning)


@pytest.mark.usefixtures("outputs")
def test_attributes(folder):
    assert gone("attributes", {name: dir(r) for name, r in surface.results(folder).items()}) == []


def broken_arguments(old, new):
    """The names of the arguments that would break a call written for the old signature."""
    now = [parameter for parameter in new.parameters.values() if parameter.name != "self"]
    for position, was in enumerate(old.parameters.values()):
        if was.kind == Parameter.KEYWORD_ONLY:
            kinds, candidates = (was.kind, Parameter.POSITIONAL_OR_KEYWORD), now
        elif was.kind == Parameter.VAR_KEYWORD:
            kinds, candidates = (was.kind,), now
        else:
            kinds, candidates = (was.kind,), now[position : position + 1]
        if not any(
            p.name == was.name and p.kind in kinds and was.default in (p.default, p.empty)
            for p in candidates
        ):
            yield was.name
    optional = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD
    required = (p for p in now if p.default is p.empty and p.kind not in optional)
    yield from (p.name for p in required if p.name not in old.parameters)


def signature(arguments):
    return inspect.signature(eval(f"lambda {' '.join(arguments.split())}: None"))


def test_arguments():
    assert [
        f"{place}: {name}"
        for place, arguments in released("arguments")
        for name in broken_arguments(
            signature(arguments), inspect.signature(surface.named(f"gammapair.{place}"))
        )
    ] == []


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("a, b=1, new=0, *, d=3, c=2, **more", ""),
        ("a=None, b=1, c=2", ""),
        ("a, b=1", "c"),
        ("x, b=1, *, c=2", "a x"),
        ("a, new=0, b=1, *, c=2", "b"),
        ("a, *, b=1, c=2", "b"),
        ("a, /, b=1, *, c=2", "a"),
        ("a, b=2, *, c", "b c"),
        ("a, b=1, *, c=2, new", "new"),
    ],
)
def test_what_breaks_a_call(now, broken):
    assert list(broken_arguments(signature("a, b=1, *, c=2"), signature(now))) == broken.split()


def test_sample_to_passes_on_the_settings_of_sample():
    settings = {"method": "staged", "energy_kev": [600, 511], "theta_deg": [60, 90]}
    result = gammapair.sample_to(None, 5, state=None, ansatz=None, columns=(), axis="x", **settings)
    assert {key: result[key] for key in settings} == settings


def test_flags():
    assert gone("flags", {place: surface.flags_of(place) for place, _ in released("flags")}) == []


def test_the_commands_defaults(outputs):
    pairs, run = printed_json("sample"), printed_json("simulate", "-n", 10)
    assert (pairs["requested"], pairs["model"], pairs["method"]) == (10**6, "reconciled", "fast")
    assert (pairs["energy_kev"], pairs["theta_deg"]) == ([510.99895] * 2, [0, 180])
    assert run["setup"] == gammapair.Setup("gagg").to_dict()
    assert outputs["reweight"]["visibility"] == 1
    assert outputs["analyze"]["settings"] == outputs["analyze"]["settings"] | {
        "theta_deg": [0, 180], "energy_kev": [425, 650], "first_hit": "kinematic", "bins": 32,
        "theta_from": "energy", "min_distance_mm": 0, "max_hits": 2, "mixing": True,
    }  # fmt: skip


def test_json_keys(outputs):
    assert gone("keys", surface.json_keys(outputs)) == []


@pytest.mark.usefixtures("outputs")
def test_columns(folder):
    assert gone("columns", surface.columns(folder)) == []


def test_setup_keys_and_their_defaults():
    assert gone("set-up", surface.setup_keys()) == []


def read_as(layout, table, **mapping):
    function = gammapair.audit if layout in ("angles", "first-scatters") else gammapair.analyze
    keywords = {
        "hits": {"units": "mm"}, "true-hits": {"units": ["mm", "ns"]}, "pair-rows": {"units": "mm"},
        "angles": {"azimuths": "common"},
    }  # fmt: skip
    return function(table, **keywords.get(layout, {}), **mapping).to_dict()


@pytest.mark.parametrize(("place", "others"), released("input columns"))
def test_input_columns(place, others):
    """A name is recognised if mapping it changes nothing, not even the notes on the columns."""
    layout, ours = place.split(".")
    for name in (ours, *others.split()):
        table = {name if key == ours else key: v for key, v in layouts()[layout].items()}
        assert read_as(layout, table) == read_as(layout, table, columns={ours: name}), name


@pytest.mark.usefixtures("outputs")
def test_choices(folder):
    given = {"sample": ("-n", 5), "analyze": (folder / "run", "--truth")}
    for place, words in released("choices"):
        for word in shlex.split(words):
            if place == "material":
                gammapair.Setup(setup_of(ball(word, 5, detector=False), ball("LSO", 1)))
            else:
                command, flag = place.split()
                assert printed_json(command, *given[command], flag, word)["pairs"] > 0
