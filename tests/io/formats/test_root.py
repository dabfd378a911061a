"""Healthy ROOT files with more in them than plain branches."""

import awkward as ak
import numpy as np
import pytest
import uproot
from support.foreign import assert_same_hits, hit_list, load, write_trees

from gammapair import InputError

HITS = hit_list()


@pytest.mark.parametrize("failure", [ValueError, NotImplementedError, RecursionError, None])
def test_a_branch_that_uproot_cannot_interpret_hides_no_other(tmp_path, monkeypatch, failure):
    path = write_trees(tmp_path / "a.root", data=HITS | {"object": HITS["x_mm"]})
    identify = uproot.interpretation.identify
    usual = identify.interpretation_of

    def interpretation_of(branch, *rest):
        if branch.name != "object":
            return usual(branch, *rest)
        raise failure or identify.UnknownInterpretation("no streamer", str(path), "object")

    monkeypatch.setattr(identify, "interpretation_of", interpretation_of)
    assert_same_hits(load(path)[1], HITS)


def test_a_leaf_list_gives_a_column_for_each_leaf_and_element(tmp_path, monkeypatch):
    leaves = np.dtype([("fEdep", ">f8"), ("pos", ">f8", (3,))])
    block = np.column_stack([HITS[name] for name in ("energy_kev", "x_mm", "y_mm", "z_mm")])
    path = write_trees(tmp_path / "a.root", data={"event": HITS["event"], "hit": block})
    identify = uproot.interpretation.identify
    usual = identify.interpretation_of
    monkeypatch.setattr(
        identify,
        "interpretation_of",
        lambda branch, *rest: (
            uproot.AsDtype(leaves) if branch.name == "hit" else usual(branch, *rest)
        ),
    )
    hits = load(path, columns="x=hit.pos_0,y=hit.pos_1,z=hit.pos_2", units="mm")[1]
    assert_same_hits(hits, HITS)


def test_an_rntuple_with_a_vector_of_objects(tmp_path):
    members = dict(zip(("fX", "fY", "fZ", "fEdep"), [*HITS.values()][2:], strict=True))
    with uproot.recreate(path := tmp_path / "a.root") as file:
        nested = ak.Array([[[1.0], []]] * 60)
        file.mkrntuple("data", {"hits": ak.unflatten(ak.zip(members), [4] * 60), "nested": nested})
    assert_same_hits(load(path, units="mm")[1], HITS)


def test_a_file_of_other_objects_lists_them(tmp_path):
    with uproot.recreate(path := tmp_path / "a.root") as file:
        file["map"] = np.histogram2d(HITS["x_mm"], HITS["y_mm"])
    with pytest.raises(InputError, match=r"no tree or RNTuple, but map \(TH2D\)"):
        load(path)
