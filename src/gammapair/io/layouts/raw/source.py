"""The coincidences of raw files, as a source of hits."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gammapair.core.batches import AXES, dropped_rows, make_source
from gammapair.core.errors import InputError
from gammapair.core.sources import Source, Timing
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.electronics.coincidences import LONGEST_NS, Sorter
from gammapair.electronics.measured import events
from gammapair.electronics.measured.channels import ChannelMap
from gammapair.electronics.singles import PS_PER_NS, Electronics, picoseconds
from gammapair.io.layouts.raw.acquisition import Acquisition, open_acquisition
from gammapair.io.layouts.raw.files import RawFile
from gammapair.io.layouts.raw.maps import checked_map, read_map_table
from gammapair.io.reading import Reading

WINDOWS_TO_A_DELAY = 37
"""The delay if none is asked for, as a prime that misses a pulser's round period."""
COARSEST_TICK_PS = 100_000
PULSES_FOR_A_RATE = 100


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


def _on_a_tick(delay_ns: float, files: list[RawFile]) -> float:
    """The next multiple of the clock's step. Any other delay spans another number of steps."""
    stamps = next(p["time_ps"] for file in files for p in file.read(Counter()) if len(p))
    tick = int(np.gcd.reduce(stamps - stamps[0]))
    tick = tick if 0 < tick <= COARSEST_TICK_PS else 1
    return -(-int(picoseconds(delay_ns)) // tick) * tick / PS_PER_NS


def _sorter(channels: ChannelMap, window_ns: float, delay_ns: float | None) -> Sorter:
    if delay_ns is None and WINDOWS_TO_A_DELAY * window_ns < LONGEST_NS:
        delay_ns = WINDOWS_TO_A_DELAY * window_ns
    return Sorter(Electronics.of(channels.arm.max() + 1, pile_up_ns=window_ns), window_ns, delay_ns)


def _strays(data: Acquisition, channels: ChannelMap, window_ns: float | None) -> float:
    if window_ns is None or _are_paired(data.files) or not data.seconds:
        return 0.0
    pulses = np.bincount(channels.arm, data.counts * np.isfinite(channels.kev_per_adc))
    return float(2e-9 * window_ns * np.average(pulses, weights=pulses + 1) / data.seconds)


def _with_some(
    batches: Iterator[Table], data: Acquisition, dropped: Counter[str]
) -> Iterator[Table]:
    found = False
    for batch in filter(len, batches):
        found = True
        yield batch
    if not found:
        raise InputError(
            f"No pairs in {data.name}: no two detectors fire together with two pulses each. "
            f"{' '.join(data.notes)}{dropped_rows(dropped)} Give the files of both detectors, "
            "widen --window-ns, or find the time offsets with `calibrate`."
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
    if sorter and not _are_paired(data.files):
        delay_ns = sorter.delay_ns and _on_a_tick(sorter.logic.delay_ps / PS_PER_NS, data.files)
        if data.counts.sum() >= PULSES_FOR_A_RATE:
            sorter.require_resolved(data.counts.sum() / max(data.seconds, 1e-12))
        sorter = replace(sorter, delay_ns=delay_ns)
        find = partial(events.sorted_events, data.epochs, mapped, sorter)
    else:
        delay_ns = delay_ns and _on_a_tick(delay_ns, data.files)
        find = partial(events.paired_events, data.epochs, mapped, window_ns, delay_ns)

    def read(dropped: Counter[str]) -> Iterator[Table]:
        dropped += data.losses.rows
        return _with_some(find(dropped), data, dropped)

    notes = [*data.notes, *_map_notes(mapped, data.counts)]
    source = make_source(data.name, data.format, "hits", notes, read)
    pixels = Table({name: getattr(mapped, name) for name in ("detector", *AXES)})
    timing = Timing(window_ns, delay_ns, data.seconds, _strays(data, mapped, window_ns))
    return replace(source, pixels=pixels, timing=timing)
