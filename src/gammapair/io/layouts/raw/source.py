"""The raw files of one acquisition, with their channel map, as one stream."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gammapair.core.batches import AXES, make_source
from gammapair.core.checks import choice
from gammapair.core.errors import InputError, warn
from gammapair.core.sources import Source, Timing
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.electronics.coincidences import LONGEST_NS, Sorter
from gammapair.electronics.measured import events
from gammapair.electronics.measured.acquisition import Epoch, epochs_of, parts_of
from gammapair.electronics.measured.channels import ChannelMap, Losses, label, listed
from gammapair.electronics.singles import PS_PER_NS, Electronics, picoseconds
from gammapair.io.inputs import distinct_inputs
from gammapair.io.layouts.raw.files import RAW_FORMATS, Opener, RawFile
from gammapair.io.layouts.raw.maps import checked_map, read_map_table
from gammapair.io.reading import Reading

WINDOWS_TO_A_DELAY = 37
"""The delay if none is asked for, as a prime that misses a pulser's round period."""
COARSEST_TICK_PS = 100_000


class Acquisition(NamedTuple):
    """Indexed files."""

    files: list[RawFile]
    epochs: list[Epoch]
    losses: Losses

    @property
    def name(self) -> str:
        """The files, for a message."""
        more = f" and {len(self.files) - 1:,} more" if len(self.files) > 1 else ""
        return self.files[0].name + more

    @property
    def seconds(self) -> float:
        """The time from the first pulse to the last, summed over the clocks."""
        return sum(epoch.seconds for epoch in self.epochs)

    @property
    def counts(self) -> Array:
        """The pulses of each channel."""
        return np.sum([part.counts for epoch in self.epochs for part in epoch.parts], axis=0)

    @property
    def format(self) -> str:
        """What the files were recognised as."""
        return ", ".join(dict.fromkeys(f.format for f in self.files if f.content != "nothing"))

    @property
    def notes(self) -> list[str]:
        """How the files were read and joined."""
        notes = list(dict.fromkeys(note for file in self.files for note in file.notes))
        clocks = "one clock" if len(self.epochs) == 1 else f"{len(self.epochs)} clocks in turn"
        notes.append(f"{self.counts.sum():,} pulses in {self.seconds:.4g} s, on {clocks}.")
        if empty := [file.name for file in self.files if file.content == "nothing"]:
            notes.append(f"{len(empty)} of the files are empty, such as {empty[0]}.")
        if unmapped := self.losses.unmapped:
            notes.append(f"Channels that the map lacks: {listed(sorted(unmapped))}.")
        return notes

    def describe(self) -> Json:
        """What a result records of the files."""
        dropped = dict(self.losses.rows)
        return {"name": self.name, "format": self.format, "notes": self.notes, "dropped": dropped}

    @property
    def unmapped(self) -> dict[str, int]:
        """The pulses of each channel that the map lacks."""
        return {label(address): count for address, count in sorted(self.losses.unmapped.items())}


def _require_applicable(reading: Reading) -> None:
    units = {*reading.default_units, *reading.forced_units} - {"time"}
    roles = set(reading.mapped) - {"channel", "board", "amplitude", "energy", "time"}
    idle = [f"--unit for {quantity}" for quantity in units] + [f"--column {r}" for r in roles]
    idle += [f"--{flag}" for flag in ("azimuths", "histogram") if getattr(reading, flag)]
    if idle:
        raise InputError(
            f"Raw data have only channel, board, amplitude and time, and the map gives the rest. "
            f"Leave out {', '.join(sorted(idle))}."
        )


class _Boards:
    """Refuses data whose boards the map cannot tell apart, and the reverse."""

    def __init__(self, channels: ChannelMap) -> None:
        self._channels, self._seen = channels, set[int]()
        self._mapped = 0 if channels.board is None else np.unique(channels.board).size

    def check(self, pulses: Table, file: str) -> None:
        if "board" not in pulses and self._mapped > 1:
            raise InputError(
                f"{self._channels.name} has several boards, but {file} names none. Name its "
                "column with --column board=THEIRS, or number the map's channels as the file does."
            )
        if "board" in pulses and not self._mapped:
            self._seen |= {int(pulses["board"].min()), int(pulses["board"].max())}
            if len(self._seen) > 1:
                raise InputError(
                    f"The pulses come from boards {min(self._seen)} and {max(self._seen)}, but "
                    f"{self._channels.name} has no column board. Add it. If no channel number is "
                    "used on two boards, --column board= will also do."
                )


def open_acquisition(
    inputs: Any,
    channels: ChannelMap,
    reading: Reading,
    raw_format: str | None = None,
    check: Callable[[list[RawFile]], None] = lambda files: None,
    adjust: Callable[[Table], Table] = lambda pulses: pulses,
) -> Acquisition:
    """Open and `check` the files, then index their pulses as `adjust` leaves them."""
    _require_applicable(reading)
    opener = Opener(reading, raw_format and choice(raw_format, "raw format", RAW_FORMATS))
    files, boards, losses = (
        list(map(opener.open, distinct_inputs(inputs))),
        _Boards(channels),
        Losses(),
    )
    check(files)

    def read(file: RawFile, losses: Losses) -> Iterator[Table]:
        for pulses in filter(len, file.read(losses.rows)):
            boards.check(pulses, file.name)
            yield adjust(channels.look_up(pulses, losses))

    parts = [p for f in files for p in parts_of(f.name, partial(read, f), len(channels), losses)]
    acquisition = Acquisition(files, epochs_of(parts) if parts else [], losses)
    if not parts:
        causes = [f"{n:,} dropped because {why}" for why, n in losses.rows.items()]
        causes += [f"it lacks {listed(sorted(losses.unmapped))}"] * bool(losses.unmapped)
        raise InputError(
            f"No usable pulse in {acquisition.name}: {'; '.join(causes) or 'it is empty'}. "
            "Check the map, and the program that wrote the data."
        )
    if losses.unmapped:
        warn(
            f"{channels.name} lacks {len(losses.unmapped):,} of the data's channels, whose "
            f"{losses.unmapped.total():,} pulses were left out: {listed(sorted(losses.unmapped))}."
        )
    return acquisition


def _require_usable(channels: ChannelMap) -> None:
    if np.isnan(channels.kev_per_adc).all():
        raise InputError(
            f"{channels.name} has no gains (kev_per_adc). Fill them in, or find them with "
            "`gammapair calibrate INPUT --channels MAP -o NEW_MAP`."
        )
    if not channels.arm.any():
        raise InputError(f"{channels.name} has one detector, and a coincidence takes two.")


def _are_paired(files: list[RawFile]) -> bool:
    return any(file.content == "coincidences" for file in files)


def _require_window(window_ns: float | None, delay_ns: float | None, files: list[RawFile]) -> None:
    unpaired = [file.name for file in files if file.content in ("pulses", "groups")]
    if unpaired and _are_paired(files):
        raise InputError(f"{unpaired[0]} holds no coincidences, unlike others. Analyse it apart.")
    if window_ns is None and (unpaired or delay_ns is not None):
        raise InputError(
            "Add --window-ns W, the longest time between the pulses of one annihilation. A few "
            "times the time resolution will do, such as --window-ns 5."
        )


def _map_notes(channels: ChannelMap, counts: Array) -> list[str]:
    detectors, arms = channels.detector.max() + 1, channels.arm.max() + 1
    within = f" in {arms} arms" if arms != detectors else ""
    notes = [f"{channels.name}: {len(channels):,} channels of {detectors:,} detectors{within}."]
    if (no_gain := np.isnan(channels.kev_per_adc) & (counts > 0)).any():
        notes.append(f"Channels with no gain, which are left out: {channels.named(no_gain)}.")
    if not counts.all():
        notes.append(f"Channels with no pulse: {channels.named(counts == 0)}.")
    return notes


def _on_a_tick(delay_ns: float, file: RawFile) -> float:
    """The next multiple of the clock's step. Any other delay spans another number of steps."""
    stamps = next(filter(len, file.read(Counter())))["time_ps"]
    tick = int(np.gcd.reduce(stamps - stamps[0]))
    tick = tick if 0 < tick <= COARSEST_TICK_PS else 1
    return -(-int(picoseconds(delay_ns)) // tick) * tick / PS_PER_NS


def _sorter(channels: ChannelMap, window_ns: float, delay_ns: float | None) -> Sorter:
    if delay_ns is None and WINDOWS_TO_A_DELAY * window_ns < LONGEST_NS:
        delay_ns = WINDOWS_TO_A_DELAY * window_ns
    return Sorter(Electronics.of(channels.arm.max() + 1, pile_up_ns=window_ns), window_ns, delay_ns)


def _with_some(
    batches: Iterator[Table], data: Acquisition, dropped: Counter[str]
) -> Iterator[Table]:
    found = False
    for batch in filter(len, batches):
        found = True
        yield batch
    if not found and dropped[events.ONE_PULSE]:
        raise InputError(
            f"No pairs in {data.name}: all {dropped[events.ONE_PULSE]:,} coincidences have one "
            "pulse on a side, and an azimuth needs two. Widen --window-ns, or lower the thresholds."
        )
    if not found:
        raise InputError(
            f"No two detectors fire together in {data.name}. {' '.join(data.notes)} Give the files "
            "of both detectors, widen --window-ns, or find the time offsets with `calibrate`."
        )


def raw_source(
    inputs: Any,
    channels: Any,
    reading: Reading,
    window_ns: float | None,
    delay_ns: float | None,
    raw_format: str | None = None,
) -> Source:
    """The coincidences of raw files as hits. A stream's include delayeds, asked for or not."""
    mapped = checked_map(*read_map_table(channels))
    _require_usable(mapped)
    sorter = None if window_ns is None else _sorter(mapped, window_ns, delay_ns)
    check = partial(_require_window, window_ns, delay_ns)
    data = open_acquisition(inputs, mapped, reading, raw_format, check, events.at_group_time)
    first = next(file for file in data.files if file.name == data.epochs[0].parts[0].name)
    if sorter and not _are_paired(data.files):
        delay_ns = sorter.delay_ns and _on_a_tick(sorter.logic.delay_ps / PS_PER_NS, first)
        find = partial(
            events.sorted_events, data.epochs, mapped, replace(sorter, delay_ns=delay_ns)
        )
    else:
        delay_ns = delay_ns and _on_a_tick(delay_ns, first)
        find = partial(events.paired_events, data.epochs, mapped, window_ns, delay_ns)

    def read(dropped: Counter[str]) -> Iterator[Table]:
        dropped += data.losses.rows
        return _with_some(find(dropped), data, dropped)

    notes = [*data.notes, *_map_notes(mapped, data.counts)]
    source = make_source(data.name, data.format, "hits", notes, read)
    pixels = Table({name: getattr(mapped, name) for name in ("detector", *AXES)})
    return replace(source, pixels=pixels, timing=Timing(window_ns, delay_ns, data.seconds))
