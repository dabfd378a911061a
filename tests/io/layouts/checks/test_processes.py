"""Process labels against directions and energies."""

import numpy as np
import pytest
from support.foreign import assert_same_hits, load, rows_of, small_batches
from support.histories import a_step_late, as_gate10, as_hits, pairs_of_steps, with_electrons

import gammapair
from gammapair import GammapairWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*(too few pairs|Nothing in|has electrons)")
STEPS = pairs_of_steps()
DIRECTIONS = [f"{when}Direction_{axis}" for when in ("Pre", "Post") for axis in "XYZ"]


def weights(table):
    """Rows that count as reweighted are not tested for a modulation of their own."""
    given = gammapair.Table(table, {"visibility": 0.0})
    return gammapair.reweight(given).data["weight"]


def late(table):
    labels = a_step_late(table["ProcessDefinedStep"], table["EventID"], table["TrackID"])
    return table | {"ProcessDefinedStep": labels}


def tracked():
    steps = with_electrons(STEPS)
    return as_gate10(steps) | {"ParentID": steps["parent"], "PDGCode": steps["pdg"]}


@pytest.mark.parametrize("absent", [[], ["PDGCode"], DIRECTIONS[:3], DIRECTIONS])
def test_late_labels_give_the_weights_of_right_ones(monkeypatch, absent):
    small_batches(monkeypatch, 301)
    table = {name: values for name, values in as_gate10(STEPS).items() if name not in absent}
    expected = weights(table)
    assert expected.std() > 0.1
    with pytest.warns(GammapairWarning, match=r"10\.0\.0 to 10\.0\.2"):
        assert weights(late(table)) == pytest.approx(expected)


@pytest.mark.parametrize("table", [as_gate10(STEPS), tracked()], ids=["local", "tracked"])
def test_late_labels_give_the_audit_and_the_hits_of_right_ones(table):
    expected = gammapair.audit(table)
    with pytest.warns(GammapairWarning, match="previous step's process"):
        found, hits = gammapair.audit(late(table)), load(late(table))[1]
    assert (found.pairs, found.visibility) == (400, pytest.approx(expected.visibility))
    assert_same_hits(hits, load(table)[1])
    assert np.sort(hits["x_mm"]) == pytest.approx(np.sort(as_hits(STEPS)["x_mm"]))


def test_labels_that_are_wrong_in_another_way_do_not_blame_a_version():
    table = as_gate10(STEPS)
    swapped = table | {"ProcessDefinedStep": np.where(STEPS["process"] == "phot", "compt", "phot")}
    with pytest.warns(GammapairWarning, match=r"that they name\. The processes"):
        assert gammapair.audit(swapped).visibility == gammapair.audit(table).visibility


@pytest.mark.filterwarnings("error")
def test_right_labels_pass_in_silence():
    assert gammapair.audit(tracked()).pairs == 400


def test_directions_before_the_step_are_not_taken_for_those_after_it():
    table = as_gate10(STEPS | {"dir": STEPS["before"]})
    with pytest.raises(InputError, match="before each step"):
        gammapair.audit({k: v for k, v in table.items() if k not in DIRECTIONS[:3]})


def test_directions_in_another_frame_are_refused():
    turned = {name: np.roll(STEPS[name], 1, axis=1) for name in ("dir", "before")}
    with pytest.raises(InputError, match="world's frame"):
        gammapair.reweight(as_gate10(STEPS | turned))


def test_energies_that_no_scatter_through_that_angle_gives_are_refused():
    table = rows_of(as_gate10(STEPS), STEPS["process"] == "compt")
    assert gammapair.audit(table).pairs == 400
    table["TotalEnergyDeposit"] += 0.08
    with pytest.raises(InputError, match="does not go with the angle"):
        gammapair.audit(table)


def test_scatters_through_no_angle_give_no_visibility():
    phi = np.random.default_rng(0).uniform(0, 6, (2, 100))
    straight = np.full(100, 1 - 1e-15)
    table = {"cos_theta1": straight, "cos_theta2": straight, "phi1": phi[0], "phi2": phi[1]}
    assert gammapair.audit(table).visibility is None
