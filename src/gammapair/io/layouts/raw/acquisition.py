"""The raw files of one acquisition, with their channel map, as one stream."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gammapair.core.checks import choice
from gammapair.core.errors import InputError, warn
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.electronics.measured.channels import ChannelMap, Losses, label, labels
from gammapair.electronics.measured.epochs import Epoch, epochs_of, pieces_of
from gammapair.io.inputs import distinct_inputs
from gammapair.io.layouts.raw.files import RAW_FORMATS, Opener, RawFile
from gammapair.io.reading import Reading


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
        return np.sum([piece.counts for epoch in self.epochs for piece in epoch.pieces], axis=0)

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
            notes.append(f"Channels that the map lacks: {labels(sorted(unmapped))}.")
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
    check(files := [opener.open(given) for given in distinct_inputs(inputs)])
    boards, losses = _Boards(channels), Losses()

    def read(file: RawFile, losses: Losses) -> Iterator[Table]:
        for pulses in filter(len, file.read(losses.rows)):
            boards.check(pulses, file.name)
            yield adjust(channels.look_up(pulses, losses))

    pieces = [p for f in files for p in pieces_of(f.name, partial(read, f), len(channels), losses)]
    acquisition = Acquisition(files, epochs_of(pieces) if pieces else [], losses)
    if not pieces:
        causes = [f"{n:,} dropped because {why}" for why, n in losses.rows.items()]
        causes += [f"it lacks {labels(sorted(losses.unmapped))}"] * bool(losses.unmapped)
        raise InputError(
            f"No usable pulse in {acquisition.name}: {'; '.join(causes) or 'it is empty'}. "
            "Check the map, and the program that wrote the data."
        )
    if losses.unmapped:
        warn(
            f"{channels.name} lacks {len(losses.unmapped):,} of the data's channels, whose "
            f"{losses.unmapped.total():,} pulses were left out: {labels(sorted(losses.unmapped))}."
        )
    return acquisition
