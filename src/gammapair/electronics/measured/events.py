"""From looked-up pulses to events: through the sorter, or as the acquisition paired them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gammapair.core.batches import AXES, changes, leave_out, without
from gammapair.core.compiler.jit import kernel
from gammapair.core.errors import InputError
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array
from gammapair.electronics.coincidences import Sorter, events_of
from gammapair.electronics.measured.channels import NO_ENERGY, NO_GAIN, ChannelMap
from gammapair.electronics.measured.epochs import Epoch
from gammapair.electronics.singles import (
    NO_ROW,
    PS_PER_NS,
    PS_PER_S,
    Members,
    Singles,
    stream_singles,
)

ONE_PULSE = "the pulse is alone in its arm, and gives no angle"
LONE_GROUP = "the other group of its coincidence is lost"
OUTSIDE_WINDOWS = "its coincidence lies outside the time window"
BATCH = 2**16
REACHED = 0.99
"""A file's own window reaches at least this share of the way to the delayed window's end."""


def at_group_time(pulses: Table) -> Table:
    """Each pulse at the time of its group's first and largest, since small ones come late."""
    if "group" not in pulses:
        return pulses
    leads = changes(pulses["group"])
    return pulses.with_columns({"time_ps": pulses["time_ps"][leads][np.cumsum(leads) - 1]})


def _fired(pulses: Table, channels: ChannelMap, dropped: Counter[str]) -> Table:
    pixels = channels.fired(pulses)
    if pixels["energy_kev"].min() > 0:
        return pixels
    pixels = leave_out(pixels, np.isnan(channels.kev_per_adc).take(pulses["row"]), NO_GAIN, dropped)
    return leave_out(pixels, ~(pixels["energy_kev"] > 0), NO_ENERGY, dropped)


def _placed(events: Table, channels: ChannelMap) -> Table:
    row = events["pixel"].astype(np.intp)
    columns = {name: getattr(channels, name).take(row) for name in ("detector", *AXES)}
    return without(events, "time_ps", "group").with_columns(columns)


def _elapsed_ps(time_ps: Array, epoch: Epoch) -> Array:
    """Since the acquisition began, which a float holds well enough for a plot of the rate."""
    return time_ps + (round(epoch.before_s * PS_PER_S) - epoch.start)


def _gathered(batches: Iterable[Table]) -> Iterator[Table]:
    """Few pulses make an event, and the analysis has a cost for each batch."""
    waiting, rows = [], 0
    for batch in batches:
        waiting.append(batch)
        if (rows := rows + len(batch)) >= BATCH:
            yield concatenate(waiting)
            waiting, rows = [], 0
    yield from [concatenate(waiting)] if waiting else ()


@kernel
def _mute_lone_pulses(singles: Singles, members: Members, begin: int, end: int) -> int:
    """Take the energy of the singles of one pulse, and count those from `begin` to `end`.

    They are three in four, and give no angle. With no energy they pair with nothing, which doubles
    the speed, but the sorter still sees that they were there.
    """
    count = 0
    for i in range(singles.first.size):
        lone = members.following[np.uint64(singles.first[i])] == NO_ROW
        singles.energy_kev[i] *= not lone
        count += lone & (begin <= i) & (i < end)
    return count


def sorted_events(
    epochs: Iterable[Epoch], channels: ChannelMap, sorter: Sorter, dropped: Counter[str]
) -> Iterator[Table]:
    """The prompt and delayed coincidences of a stream that have two pulses or more on each side."""
    sorter = replace(sorter, energy_kev=(np.finfo(float).tiny, np.inf))

    def events() -> Iterator[Table]:
        count = 0
        for epoch in epochs:
            pixels = (_fired(pulses, channels, dropped) for pulses in epoch.pulses())
            for stretch in stream_singles(pixels, sorter.electronics, *sorter.horizon_ps):
                own = stretch.begin, stretch.end
                if lone := _mute_lone_pulses(stretch.singles, stretch.members, *own):
                    dropped[ONE_PULSE] += lone
                found = sorter.sort(stretch, checked=True)
                yield events_of(found._replace(time_ps=_elapsed_ps(found.time_ps, epoch)), count)
                count += len(found.delayed)

    return (_placed(batch, channels) for batch in _gathered(events()))


def _as_paired(pixels: Table, first_event: int, dropped: Counter[str]) -> Table:
    """Groups 2n and 2n + 1 are a coincidence. Photon 1 is the one in the lower arm."""
    event = pixels["group"] // 2
    both = np.bincount(event[changes(pixels["group"])]) == 2
    pixels = leave_out(pixels, ~both[event], LONE_GROUP, dropped)
    leads = changes(pixels["group"])
    side = np.cumsum(leads) - 1
    (time1, time2), (arm1, arm2) = (
        pixels[k][leads].reshape(-1, 2).T for k in ("time_ps", "detector")
    )
    swap, event = arm1 > arm2, side // 2
    return pixels.with_columns(
        {
            "event": event + first_event,
            "photon": 1 + (side % 2 ^ swap[event]),
            "delayed": np.zeros(len(pixels), np.int8),
            "dt_ns": (np.where(swap, time1 - time2, time2 - time1) / PS_PER_NS)[event],
            "clock_s": (np.minimum(time1, time2) / PS_PER_S)[event],
        }
    )


def _with_side_bands(events: Table, delay_ns: float) -> Table:
    """Pairs exactly the delay apart count on one side only, as a prompt with no lag counts once."""
    dt = events["dt_ns"]
    delayed = (dt >= delay_ns) | (dt < -delay_ns)
    lag = np.round(dt - delayed * np.copysign(delay_ns, dt), 6)
    return events.with_columns({"delayed": delayed.astype(np.int8), "dt_ns": lag})


def paired_events(
    epochs: Iterable[Epoch],
    channels: ChannelMap,
    window_ns: float | None,
    delay_ns: float | None,
    dropped: Counter[str],
) -> Iterator[Table]:
    """The coincidences that the acquisition found. A wide window's side bands are the delayeds."""
    widest, count = 0.0, 0
    for epoch in epochs:
        for pulses in (batch for piece in epoch.pieces for batch in piece.batches()):
            elapsed = {"time_ps": _elapsed_ps(pulses["time_ps"], epoch)}
            pixels = _fired(pulses.with_columns(elapsed), channels, dropped)
            events = _placed(_as_paired(pixels, count, dropped), channels)
            count += len(events)
            widest = max(widest, np.abs(events["dt_ns"]).max(initial=0))
            events = _with_side_bands(events, delay_ns) if delay_ns else events
            outside = np.abs(events["dt_ns"]) > (window_ns or np.inf)
            yield leave_out(events, outside, OUTSIDE_WINDOWS, dropped)
    if delay_ns and window_ns and widest < REACHED * (delay_ns + window_ns):
        raise InputError(
            f"The coincidences are at most {widest:.3g} ns apart, so they miss the delayed window "
            f"from {delay_ns:g} to {delay_ns + window_ns:g} ns. Convert the acquisition to singles "
            "or groups, or to coincidences with a wider window, or leave out --delay-ns."
        )
