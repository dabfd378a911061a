"""Files become one stream in exact time order, and clocks that restart are kept apart."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gammapair import GammapairWarning, InputError, Table
from gammapair.core.tables import concatenate
from gammapair.electronics.measured import ordering
from gammapair.electronics.measured.channels import Losses
from gammapair.electronics.measured.epochs import epochs_of, pieces_of

START = 2**60


def pieces(time, row, size=64, name="file"):
    time = np.asarray(time, np.int64) + START
    table = Table(
        {"time_ps": time, "adc": (time % 1009).astype("f4"), "row": np.resize(row, time.size)}
    )
    batches = [table[k : k + size] for k in range(0, len(table), size)]
    return pieces_of(name, lambda _: iter(batches), 8, Losses())


def streams(*files):
    epochs = epochs_of([piece for file in files for piece in file])
    return [concatenate(epoch.pulses()) for epoch in epochs]


@given(
    st.lists(st.lists(st.integers(0, 500), min_size=1, max_size=90), min_size=1, max_size=4),
    st.integers(1, 40),
)
def test_any_disorder_comes_out_sorted_and_whole(files, size):
    (found,) = streams(*(pieces(times, row, size) for row, times in enumerate(files)))
    expected = sorted((time + START, row) for row, times in enumerate(files) for time in times)
    assert found["time_ps"].tolist() == [time for time, _ in expected]
    assert sorted(zip(found["time_ps"].tolist(), found["row"].tolist(), strict=True)) == expected
    assert np.array_equal(found["adc"], found["time_ps"] % 1009)


def test_only_the_disorder_is_held(monkeypatch):
    monkeypatch.setattr(ordering, "MOST_HELD", 100)
    time = np.arange(20_000) + np.random.default_rng(1).integers(0, 50, 20_000)
    assert len(streams(pieces(time, [0, 1]))[0]) == 20_000
    with pytest.raises(InputError, match="far from time order"):
        streams(pieces(np.random.default_rng(1).permutation(time), [0, 1]))


def run(start, stop, step=7):
    return np.arange(start, stop, step)


def test_split_files_join_up_in_any_order_despite_a_ragged_seam():
    files = (
        pieces(run(19_900, 30_000), [0, 1]),
        pieces(run(0, 10_000), [0, 1]),
        pieces(run(9_900, 20_000), [0, 1]),
    )
    assert len(streams(*files)) == 1


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3)])
def test_two_runs_of_two_boards(order):
    files = [pieces(run(k, 10_000 if k < 2 else 2_000), k % 2) for k in range(4)]
    long, short = streams(*(files[k] for k in order))
    assert set(long["row"]) == set(short["row"]) == {0, 1}
    assert short["time_ps"].max() - START < 2_000 < long["time_ps"].max() - START


def test_a_missing_board_file_is_not_guessed_around():
    with pytest.raises(InputError, match="nothing shows which were taken together"):
        streams(pieces(run(0, 999), 0), pieces(run(1, 999), 0), pieces(run(2, 999), 1))


@pytest.mark.parametrize("size", [64, 1429, 10**6])
def test_a_restart_inside_a_file(size):
    joined = pieces(np.r_[run(0, 10_000), run(3, 8_000), run(1, 9_000)], [0, 1, 2], size)
    assert [len(stream) for stream in streams(joined)] == [1429, 1143, 1286]


def test_buffers_of_one_channel_each_are_no_restarts():
    blocks = [(run(half + row, half + 5_000), row) for half in (0, 5_000) for row in range(3)]
    rows = np.concatenate([np.full(time.size, row) for time, row in blocks])
    assert len(streams(pieces(np.concatenate([time for time, _ in blocks]), rows))) == 1


def test_a_copy_is_pointed_out():
    with pytest.warns(GammapairWarning, match="a and b start and end at the same"):
        assert len(streams(pieces(run(0, 999), 0, name="a"), pieces(run(0, 999), 0, name="b"))) == 2
