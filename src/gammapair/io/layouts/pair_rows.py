"""Hit lists with one row for each pair, and a group of columns for each of its hits."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from gammapair.core.batches import NOT_FINITE, drop, make_source, not_finite
from gammapair.core.errors import InputError
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.io.columns.names import ENERGY, Names, described, position, split_unit
from gammapair.io.columns.units import PLACEHOLDERS, Units
from gammapair.io.formats.rows import finite_or_nan, numbers
from gammapair.io.layouts.frames import heads
from gammapair.io.layouts.hit_list import PER_EVENT, PLACEHOLDER, is_placeholder
from gammapair.io.layouts.layout import Layout
from gammapair.io.reading import SLOTS

Slot = dict[str, str]
"""One hit's columns: energy, x, y and perhaps z."""
_STEMS = {"energy": ENERGY, **{axis: position(axis) for axis in "xyz"}}
_OURS = {"energy": "energy_kev", "x": "x_mm", "y": "y_mm", "z": "z_mm"}


def _slots_by_tag(names: Names) -> dict[str, Slot]:
    """The groups of columns whose names differ alike, such as E_A1, x_A1 and y_A1."""
    slots: dict[str, Slot] = {}
    for column, (role, stem) in itertools.product(names.rows.columns, _STEMS.items()):
        plain = split_unit(column)[0]
        after = re.fullmatch(rf"(?:{stem})(?P<tag>\w{{1,12}})", plain)
        before = re.fullmatch(rf"(?P<tag>\w{{1,12}}?)(?:{stem})", plain)
        # "energy1" also reads as "e" and "nergy1", but no x or y shares that tag.
        tags = [plain[k:] for k in range(1, len(plain)) if after and re.fullmatch(stem, plain[:k])]
        for tag in [*tags, *([f"{before['tag']}-"] if before else [])]:
            slots.setdefault(tag, {})[role] = column
    return {tag: slot for tag, slot in slots.items() if {"energy", "x", "y"} <= set(slot)}


def _is_pair_rows(names: Names) -> bool:
    """Whether the columns hold four hits or more."""
    return names.has("energy1a") or len(_slots_by_tag(names)) >= 4


def refuse_too_few_hits(names: Names) -> None:
    """Say what a table is whose rows have two or three hits."""
    energies = [slot["energy"] for slot in _slots_by_tag(names).values()]
    if len(energies) in (2, 3):
        raise InputError(
            f"{names.rows.name} has only {len(energies)} hits in each row ({', '.join(energies)}), "
            "as a list of coincidences does with one hit for each photon. A scatter's azimuth "
            "needs two hits of its photon, so a pair needs four. Record each crystal's hit, "
            "before those of a head are summed."
        )


def _named_slots(names: Names) -> list[list[Slot]]:
    """The slots under our own names, for each photon."""
    used = [s for s in SLOTS if s[1] in "ab" or names.has(f"energy{s}")]
    depth = any(names.has(f"z{slot}") for slot in used) and names.reading.mapped.get("z") != ""
    roles = ["energy", "x", "y", *["z"] * depth]
    found = names.require("a list of pairs", *(role + slot for slot in used for role in roles))
    return [[{r: found[r + s] for r in roles} for s in used if s[0] == photon] for photon in "12"]


def _distance(head: Table, one: Slot, other: Slot, file: str) -> float:
    """The usual distance between two slots' hits, in the file's unit."""
    a, b = (
        {r: finite_or_nan(numbers(head, c, file)) for r, c in slot.items()} for slot in (one, other)
    )
    fired = (a["energy"] > 0) & (b["energy"] > 0)
    distances = np.sqrt(sum((a[axis] - b[axis])[fired] ** 2 for axis in "xyz"))
    distances = distances[np.isfinite(distances)]
    return float(np.median(distances)) if len(distances) else np.nan


def _proved_slots(names: Names) -> list[list[Slot]]:
    """Each photon's slots: their hits lie much nearer each other than the others."""
    slots, file = list(_slots_by_tag(names).values()), names.rows.name
    if all("z" in slot for slot in slots):
        head = names.rows.head(column for slot in slots for column in slot.values())
        apart = np.array([[_distance(head, a, b, file) for a in slots] for b in slots])
        near = apart[0] < np.nanmax(apart[0], initial=0) / 2
        same = near[:, None] == near
        groups = [[s for s, n in zip(slots, near, strict=True) if n == side] for side in (1, 0)]
        within, across = apart[same & ~np.isnan(apart)], apart[~same & ~np.isnan(apart)]
        if min(map(len, groups)) >= 2 and len(across) and 2 * within.max() < across.min():
            return groups
    flags = " ".join(f"--column {role}1a={column}" for role, column in slots[0].items())
    raise InputError(
        f"{file} has one row for each pair, but nothing proves which of "
        f"{', '.join(slot['energy'] for slot in slots)} are one photon's hits. Name photon 1's "
        f"1a and 1b, and photon 2's 2a and 2b, as in {flags}."
    )


def hit_positions(names: Names, *also: str) -> tuple[Table, list[np.ndarray]] | None:
    """The first batch with the columns `also`, and each photon's first two hits' positions.

    None if the table has no such hits in space.
    """
    if not _is_pair_rows(names):
        return None
    try:
        photons = _named_slots(names) if names.has("energy1a") else _proved_slots(names)
        columns = [slot[axis] for photon in photons for slot in photon[:2] for axis in "xyz"]
    except (InputError, KeyError):
        return None
    head = names.rows.head([*columns, *also])
    values = np.transpose([finite_or_nan(numbers(head, c, names.rows.name)) for c in columns])
    return head, np.hsplit(values, 4)


def _hits(table: Table, photons: list[list[Slot]], units: Units, extra: dict[str, str]) -> Table:
    """A row for each slot of each pair, fired or not."""
    slots = [slot for photon in photons for slot in photon]
    hits = {
        ours: np.column_stack([units.convert(table, slot[role]) for slot in slots]).ravel()
        for role, ours in _OURS.items()
        if all(role in slot for slot in slots)
    }
    hits["photon"] = np.tile(np.repeat([1, 2], [len(photon) for photon in photons]), len(table))
    hits |= {role: np.repeat(units.convert(table, c), len(slots)) for role, c in extra.items()}
    return Table(hits)


def _fired(hits: Table, raw: Table, slots: list[Slot], dropped: Counter[str], file: str) -> Table:
    """The hits of the sound rows. A slot is empty if it has no energy, or no values at all."""

    def stacked(role: str) -> np.ndarray:
        return np.column_stack([numbers(raw, slot[role], file) for slot in slots]).ravel()

    energy, nowhere = stacked("energy"), is_placeholder(stacked("x"), stacked("y"))
    unplaced = nowhere | np.isnan(hits["x_mm"])
    empty = (energy <= 0) | (unplaced & (np.isnan(energy) | np.isin(energy, PLACEHOLDERS)))
    faults = {NOT_FINITE: not_finite(hits) & ~empty, PLACEHOLDER: nowhere & ~empty}
    by_row = {why: bad.reshape(len(raw), -1).any(axis=1) for why, bad in faults.items()}
    sound = np.zeros(len(raw), bool)
    sound[drop(Table({"row": np.arange(len(raw))}), by_row, dropped)["row"]] = True
    return hits[np.repeat(sound, len(slots)) & ~empty]


def _source(names: Names) -> Source:
    """The hits of a list with a row for each pair."""
    rows, named = names.rows, names.has("energy1a")
    photons = _named_slots(names) if named else _proved_slots(names)
    slots, extra = [slot for photon in photons for slot in photon], names.find(*PER_EVENT)
    wanted = [*(column for slot in slots for column in slot.values()), *extra.values()]
    head = rows.head(wanted)
    units = Units(names, head)
    for role in slots[0]:
        units.settle(role, [slot[role] for slot in slots])
    first, second = (" and ".join(slot["energy"] for slot in photon) for photon in photons)
    why = "" if named else ": each photon's lie close together"
    notes = [f"Photon 1's hits are {first}, and photon 2's {second}{why}."]
    notes += [*described(extra), *units.require()]

    def read(dropped: Counter[str]) -> Iterator[Table]:
        done = 0
        for batch in rows.batches(wanted):
            units.check(batch)
            for table in (batch[k : k + (1 << 16)] for k in range(0, len(batch), 1 << 16)):
                event = np.repeat(np.arange(done, done := done + len(table)), len(slots))
                hits = _hits(table, photons, units, extra).with_columns({"event": event})
                yield _fired(hits, table, slots, dropped, rows.name)

    source = make_source(rows.name, f"one row a pair ({rows.format})", "hits", notes, read)
    if "z" not in slots[0]:
        return heads.in_one_frame(source, names)
    if named:
        heads.require_one_frame(next(source.batches()), names)
    notes.append("Azimuths come from the positions, in their one frame.")
    return source


LAYOUT = Layout(_is_pair_rows, _source, roles=tuple(r + slot for r in _OURS for slot in SLOTS))
