"""Heads whose positions are not in one frame."""

import numpy as np
import pytest
from support.foreign import assert_same_hits, load, small_batches
from support.histories import as_gate10, as_hits, pairs_of_steps

import gammapair
from gammapair import GammapairWarning, InputError

STEPS = pairs_of_steps()
SECOND = STEPS["at"][:, 2:] < 0


def second_head(matrix):
    """The steps with one head's x and y transformed."""
    full = np.eye(3)
    full[:2, :2] = matrix
    return STEPS | {"at": np.where(SECOND, STEPS["at"] @ full.T, STEPS["at"])}


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[-1, 0], [0, 1]], "mirrored.*turn its x over"),
        ([[1, 0], [0, -1]], "mirrored.*turn its y over"),
        ([[0, 1], [1, 0]], "axes were swapped"),
        ([[0, -1], [1, 0]], "turned by about (85|90|95)°"),
    ],
)
@pytest.mark.parametrize("layout", [as_hits, as_gate10])
def test_a_mirrored_or_turned_head_is_refused(layout, matrix, words):
    with pytest.raises(InputError, match=f"not back to back.*{words}"):
        gammapair.analyze(layout(second_head(matrix)))


@pytest.mark.parametrize("command", [gammapair.audit, gammapair.reweight])
def test_every_command_refuses_it(command):
    with pytest.raises(InputError, match="not back to back"):
        command(as_gate10(second_head([[-1, 0], [0, 1]])))


def test_a_row_for_each_pair_is_checked_too():
    hits = as_hits(second_head([[-1, 0], [0, 1]]))
    table = {
        f"{role}{slot}_{unit}": hits[f"{role}_{unit}"][k::4]
        for k, slot in enumerate(("1a", "1b", "2a", "2b"))
        for role, unit in (("energy", "kev"), ("x", "mm"), ("y", "mm"), ("z", "mm"))
    }
    with pytest.raises(InputError, match="not back to back"):
        load(table)


@pytest.mark.parametrize("shift", [0, 1, 2])
def test_a_mirrored_head_is_turned_over_on_request_along_any_axis(monkeypatch, shift):
    small_batches(monkeypatch)
    right, wrong = (
        as_hits(steps | {"at": np.roll(steps["at"], shift, axis=1)}) | {"detector": SECOND[:, 0]}
        for steps in (STEPS, second_head([[-1, 0], [0, 1]]))
    )
    found, axis = load(wrong, azimuths="own")[1], ("x_mm", "y_mm", "z_mm")[shift]
    sign = np.sign(found[axis] @ right[axis])  # turning the other head over mirrors the whole
    assert_same_hits(found, right | {axis: sign * right[axis]})
    with pytest.warns(GammapairWarning, match="nothing to turn over"):
        assert_same_hits(load(right, azimuths="own")[1], right)


def test_the_user_may_insist_on_one_frame():
    hits = as_hits(second_head([[-1, 0], [0, 1]]))
    with pytest.warns(GammapairWarning, match="read as they stand"):
        assert_same_hits(load(hits, azimuths="common")[1], hits)


def test_a_head_with_no_depth_that_is_turned_is_refused():
    hits = as_hits(second_head([[0.8, -0.6], [0.6, 0.8]]))
    del hits["z_mm"]
    with pytest.raises(InputError, match="turned by about"):
        load(hits)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("source_mm", [(0, 0, 0), (8, 0, 0), (5, 5, 5)])
@pytest.mark.parametrize("seed", range(10))
def test_right_heads_pass_wherever_they_point_and_however_wide_the_source(source_mm, seed):
    rng, steps = np.random.default_rng(seed), pairs_of_steps(40 * (seed + 1), seed)
    origin = (rng.uniform(-1, 1, (len(steps["event"]), 3)) * source_mm)[steps["event"]]
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    hits = as_hits(steps | {"at": (steps["at"] + origin) @ turn + 30})
    hits["detector"] = steps["track"]
    assert_same_hits(load(hits)[1], hits)


def test_first_scatters_in_two_frames_are_noticed():
    first = {name: values[STEPS["process"] == "compt"] for name, values in STEPS.items()}
    table = {
        f"{name}{photon + 1}_{axis}": first[ours][photon::2, k] * (-1 if photon and not k else 1)
        for name, ours in (("dir", "before"), ("scattered", "dir"))
        for photon in (0, 1)
        for k, axis in enumerate("xyz")
    }
    with pytest.warns(GammapairWarning, match="not back to back"):
        load(table)
