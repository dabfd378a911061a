"""Every raw format gives the very events that were written into it."""

import gzip

import numpy as np
import pytest
from support.raw import (
    as_hits,
    columns_of,
    hits_of,
    toy_events,
    toy_map,
    write_compass,
    write_petsys,
)

import gammapair
from gammapair import GammapairWarning, InputError
from gammapair.core.tables import concatenate
from gammapair.io.formats.daq import binary
from gammapair.io.layouts.raw import files
from gammapair.io.layouts.raw.source import raw_source
from gammapair.io.reading import Reading

PAST_FLOATS = 2**60 + 1
EVENTS = toy_events(150, start=PAST_FLOATS)
HITS = hits_of(EVENTS)
KINDS = ["singles", "groups", "coincidences", "compact-groups", "compact-coincidences"]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that records, groups and events straddle the batches."""
    monkeypatch.setattr(binary, "BLOCK_BYTES", 1001)
    monkeypatch.setattr(files, "TEXT_BLOCK", 3001)


def read(inputs, channels=None, window=2.0, delay=None, raw_format=None, **reading):
    source = raw_source(
        inputs, channels or toy_map(), Reading(**reading), window, delay, raw_format
    )
    return concatenate(source.batches()), source


def assert_events(found, events=EVENTS, leads=min):
    """`leads` picks the time of a group from those of its hits."""
    expected = as_hits(events)
    assert len(found) == len(expected)
    order = np.lexsort([-found["energy_kev"], found["photon"], np.arange(len(found)) // 4])
    for name in ("detector", "x_mm", "y_mm", "z_mm", "energy_kev"):
        assert np.array_equal(found[name][order], expected[name])
    times = [[leads([hit[0] for hit in group]) for group in groups] for groups in events]
    assert np.array_equal(found["dt_ns"][::4], [(two - one) / 1000 for one, two in times])


@pytest.mark.parametrize(
    ("kind", "form"),
    [(k, f) for k in KINDS for f in ("binary", "text", "root") if f != "root" or "-" not in k],
)
def test_petsys_kinds_are_told_apart_and_read(tmp_path, kind, form):
    found, source = read(write_petsys(tmp_path / "data", EVENTS, kind, form))
    assert source.format.startswith(f"PETsys {kind.replace('-', ' ')} (")
    assert_events(found, leads=min if kind == "singles" else lambda times: times[0])
    assert not source.dropped


@pytest.mark.parametrize(
    ("form", "samples"), [("csv", 0), ("csv", 20), ("root", 0), ("binary", 0), ("binary", 600)]
)
def test_compass_lists(tmp_path, form, samples):
    found, source = read(write_compass(tmp_path / "DataR_run", HITS, form, samples))
    assert source.format.startswith("CoMPASS list")
    assert_events(found)


@pytest.mark.parametrize(("form", "suffix"), [("csv", ".CSV"), ("binary", ".BIN")])
def test_files_that_continue_a_compass_list_have_no_header(tmp_path, form, suffix):
    first = write_compass(tmp_path / f"run{suffix}", HITS[:302], form, 5)
    second = write_compass(tmp_path / f"run_1{suffix}", HITS[302:], form, 5, header=False)
    assert_events(read([second, first])[0])


def test_compass_1_needs_its_flag(tmp_path):
    path = write_compass(tmp_path / "run.bin", HITS, "old", 3)
    with pytest.raises(InputError, match="--raw-format compass-1"):
        read(path)
    assert_events(read(path, raw_format="compass-1")[0])


def test_compass_1_names_the_channel_in_the_file(tmp_path):
    for channel in range(32):
        rows = [f"{t};{e};3;0x0\n" for t, e, c in HITS if c == channel]
        text = "TIMETAG;ENERGY;ENERGYSHORT;FLAGS\n" + "".join(rows)
        (tmp_path / f"CH{channel}@DT5730_1_Data_run.csv").write_text(text)
    assert_events(read(list(tmp_path.iterdir()))[0])


@pytest.mark.parametrize("form", ["csv", "binary", "root"])
def test_flagged_pulses_are_dropped_and_counted(tmp_path, form):
    flags = [0x4000] * len(HITS) + [0x8, 0x4080, 0xC000]
    source = read(write_compass(tmp_path / "run", HITS + HITS[-3:], form, flags=flags))[1]
    assert sorted(source.dropped.values()) == [1, 2]
    assert_events(concatenate(source.batches()))


def test_a_file_for_each_channel_and_an_empty_one(tmp_path):
    paths = [
        write_compass(tmp_path / f"CH{k}.csv", [hit for hit in HITS if hit[2] == k], "csv")
        for k in range(33)
    ]
    found, source = read(paths)
    assert_events(found)
    assert any("1 of the files are empty" in note for note in source.notes)


def test_boards_tell_equal_channels_apart(tmp_path):
    paths = [
        write_compass(
            tmp_path / f"{b}.BIN", [(t, e, c % 16) for t, e, c in HITS if c // 16 == b], "binary",
            board=7 * b,
        )
        for b in (0, 1)
    ]  # fmt: skip
    channels = toy_map()
    with pytest.raises(InputError, match="boards 0 and 7, but the channel map has no column board"):
        read(paths)
    channels |= {"board": 7 * channels["detector"], "channel": channels["channel"] % 16}
    assert_events(read(paths, channels)[0])
    with pytest.raises(InputError, match="several boards, but the table names none"):
        read(columns_of(HITS), channels)


def test_any_table_with_its_own_names_and_units(tmp_path):
    path = tmp_path / "list.txt.gz"
    path.write_bytes(gzip.compress("".join(f"{c} {e} {t}\n" for t, e, c in HITS).encode()))
    columns = {"channel": "1", "amplitude": "2", "time": "3"}
    with pytest.raises(InputError, match="nothing proves the unit of 3: add --unit ps"):
        read(path, columns=columns)
    assert_events(read(path, columns=columns, units="ps")[0])


def test_nanoseconds_since_1970_overflow_nothing():
    table = columns_of(hits_of(toy_events(50, start=0)))
    table["time_ns"] = table.pop("time_ps") // 1000 + 1_790_000_000 * 10**9
    assert len(read(table)[0]) == 200


def test_stamps_that_went_through_a_float_are_refused():
    table = columns_of(HITS)
    with pytest.raises(InputError, match=r"floating-point numbers.* 256 ps apart"):
        read(table | {"time_ps": table["time_ps"].astype(float)})
    early = toy_events(20)
    table = columns_of(hits_of(early))
    table["time_s"] = table.pop("time_ps") / 1e12
    assert_events(read(table)[0], early)


@pytest.mark.parametrize("kind", [*KINDS, "compass"])
def test_a_cut_off_file_is_refused_with_a_cure_that_works(tmp_path, kind):
    path = tmp_path / "run.ldat"
    write_compass(path, HITS, "binary", 9) if kind == "compass" else write_petsys(
        path, EVENTS, kind
    )
    data = path.read_bytes()[:-5]
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"is cut off.*head -c \d+") as refusal:
        read(path)
    assert path.read_bytes() == data
    path.write_bytes(data[: int(str(refusal.value).split("head -c ")[1].split()[0])])
    assert_events(
        read(path)[0][:400], EVENTS[:100], min if kind in ("singles", "compass") else first
    )


def first(times):
    return times[0]


def test_damage_in_the_middle_is_found(tmp_path):
    path = write_petsys(tmp_path / "run.ldat", toy_events(2000), "singles")
    data = path.read_bytes()
    path.write_bytes(data[:100_003] + data[:32_013])
    with pytest.raises(InputError, match=r"damaged.*byte 99,"):
        read(path)


def test_a_cut_off_compact_text(tmp_path):
    path = write_petsys(tmp_path / "run.txt", EVENTS, "compact-groups", "text")
    path.write_text("\n".join(path.read_text().splitlines()[:-1]))
    with pytest.raises(InputError, match="cut off or damaged"):
        read(path)


def test_an_ambiguous_file_is_not_guessed_at(tmp_path):
    lone = [[group[:1] for group in groups] for groups in EVENTS]
    path = write_petsys(tmp_path / "run.ldat", lone, "coincidences")
    with pytest.raises(InputError, match="petsys-groups or --raw-format petsys-coincidences"):
        read(path)
    assert "coincidences" in read(path, raw_format="petsys-coincidences")[1].format
    with pytest.raises(InputError, match="not petsys-singles"):
        read(path, raw_format="petsys-singles")


@pytest.mark.parametrize("kind", ["groups", "coincidences"])
def test_groups_that_the_converter_cut_short_are_dropped(tmp_path, kind):
    events = [
        [[*one, (one[0][0], 60, 3)] if k % 3 == 0 else one, two]
        for k, (one, two) in enumerate(EVENTS)
    ]
    found, source = read(write_petsys(tmp_path / "run.ldat", events, kind, limit=2))
    assert_events(found, [event for k, event in enumerate(EVENTS) if k % 3], first)
    assert next(n for why, n in source.dropped.items() if "writeMultipleHits" in why) == 100


def test_coincidences_need_no_window_and_their_side_bands_are_delayeds(tmp_path):
    lags = np.tile([0, 20_000, -21_000, 8_000, -25_000], 30).tolist()
    events = [
        [[(t0, e, c) for _, e, c in one], [(t0 + lag, e, c) for _, e, c in two]]
        for (one, two), lag in zip(EVENTS, lags, strict=True)
        for t0 in [one[0][0]]
    ]
    path = write_petsys(tmp_path / "run.ldat", events, "coincidences")
    assert_events(read(path, window=None)[0], events)
    found = read(path, delay=20.0)[0]
    assert found["delayed"][:12:4].tolist() == [0, 1, 1]
    assert found["dt_ns"][::4].tolist() == [0, 0, -1] * 30
    with pytest.raises(InputError, match="at most 25 ns apart"):
        read(path, delay=50.0)


def test_unmapped_channels_are_counted_and_named():
    strangers = [(PAST_FLOATS, 100, channel) for channel in (77, 77, 2**40, -1)]
    with pytest.warns(GammapairWarning, match=f"lacks 3 of .* 4 pulses .*: -1, 77, {2**40}"):
        found, source = read(columns_of(strangers + HITS))
    assert_events(found)
    assert source.dropped == {"the map lacks the channel": 4}


@pytest.mark.parametrize(
    ("kind", "form"), [("singles", "text"), ("groups", "binary"), ("groups", "root")]
)
def test_without_a_map_the_message_asks_for_one(tmp_path, kind, form):
    with pytest.raises(InputError, match=r"holds raw data.*--channels MAP"):
        gammapair.analyze(write_petsys(tmp_path / "data", EVENTS, kind, form))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"window_ns": 0}, "window must be above 0 ns"),
        ({"window_ns": "nan"}, "finite number"),
        ({"window_ns": None}, "Add --window-ns"),
        ({"window_ns": 1e5}, "Every coincidence window overlaps"),
        ({"window_ns": 0.001}, "no two detectors fire together"),
        ({"delay_ns": 1}, "delay must be longer than the window"),
        ({"delay_ns": -5}, "delay must be above 0"),
        ({"units": "MeV"}, "Leave out --unit for energy"),
        ({"azimuths": "own"}, "Leave out --azimuths"),
        ({"raw_format": "petsys-groups"}, "does not hold petsys-groups"),
        ({"raw_format": "petsis"}, "Unknown raw format"),
        ({"channels": None, "raw_format": "compass-1"}, "need --channels"),
    ],
)
def test_bad_flags(keywords, message):
    with pytest.raises(InputError, match=message):
        gammapair.analyze(columns_of(HITS), **{"channels": toy_map(), "window_ns": 2} | keywords)


def test_the_case_in_shared(shared, cli):
    cases = shared / "cases"
    flags = "--channels", cases / "channel-map.csv", "--window-ns", 3, "--json"
    assert cli("analyze", cases / "channel-adc-time.csv", *flags).json["pairs"] == 200


@pytest.mark.parametrize("kind", ["groups", "coincidences"])
def test_a_file_converted_with_one_hit_to_a_group_is_told_the_cure(tmp_path, kind):
    """That is PETsys's default, which leaves only the photons that did not scatter."""
    events = [[group[: 1 + k % 2] for group in event] for k, event in enumerate(EVENTS)]
    path = write_petsys(tmp_path / "run.ldat", events, kind, limit=1)
    with pytest.raises(InputError, match=r"No pairs.*--writeMultipleHits"):
        gammapair.analyze(path, channels=toy_map(), window_ns=2, raw_format=f"petsys-{kind}")


@pytest.mark.parametrize("form", ["memory", "text"])
def test_columns_that_were_named_are_not_called_idle(tmp_path, form):
    table = dict(zip("ABC", map(np.array, zip(*HITS, strict=True)), strict=True))
    roles = {"time": "A", "amplitude": "B", "channel": "C"}
    if form == "text":
        rows = [table, *zip(*table.values(), strict=True)]
        table = tmp_path / "run.csv"
        table.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    result = gammapair.analyze(table, channels=toy_map(), window_ns=2, columns=roles, units="ps")
    assert result.pairs == len(EVENTS)
    assert not [warning for warning in result.warnings if "no effect" in warning]
