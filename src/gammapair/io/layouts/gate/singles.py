"""GATE's singles and coincidences, which its digitiser sums from the hits.

Singles for each crystal are a hit list. Those for a whole head, and coincidences, hold no scatter.
"""

from typing import NoReturn

import numpy as np

from gammapair.core.batches import AXES, changes
from gammapair.core.errors import InputError
from gammapair.core.scatters import ends_in
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names, split_unit
from gammapair.io.formats.rows import Rows, numbers
from gammapair.io.layouts import hit_list
from gammapair.io.layouts.checks.close_hits import are_crowded
from gammapair.io.layouts.frames.heads import find_gap
from gammapair.io.layouts.gate.steps import RECORD_HITS, GateSteps
from gammapair.io.layouts.layout import Layout

_NINE = {"run": "runid", "event": "eventid", "energy_kev": "energy", "time_ns": "time"}
_NINE |= {axis: f"globalpos{axis[0]}" for axis in AXES}
_MARKS_OF_NINE = {"comptoncrystal", "comptonphantom", "sourceposx", "rsectorid"}
_LEVELS = (
    "gantryid",
    "headid",
    "rsectorid",
    "blockid",
    "moduleid",
    *(f"level{k}id" for k in range(6)),
)
_VOLUMES = ("prestepuniquevolumeid", "prestepuniquevolumeidasint", "poststepuniquevolumeid")
_ADDED = {"timedifference", "numberofhits"}
_OF_COINCIDENCES = {"totalenergydeposit1", "postpositionx1", "postposition1x"}
_ENOUGH_ROWS, _SUMMED = 200, 0.05
"""Among so many steps some share a volume, and fewer than this share would seem to be sums."""
_EDGE_KEV, _PHOTON_KEV = 400.0, 650.0
"""Beyond the Compton edge of 341 keV with its Doppler tail, and beyond a blurred 511 keV."""
_SAME_HEAD_MM = 30.0


def _plain(rows: Rows) -> dict[str, str]:
    return {split_unit(name)[0]: name for name in rows.columns}


def are_singles(steps: GateSteps) -> bool:
    """GATE 10's singles have the columns of its hits, copied from one of the hits in each sum."""
    rows, plain = steps.rows, _plain(steps.rows)
    tree = (rows.tree or "").rpartition("/")[2].lower()
    if steps.version != 10 or tree.startswith("hits"):
        return False
    if tree.startswith("single") or _ADDED & set(plain):
        return True
    head = steps.head("event", "energy_kev", "before_kev", "process", *AXES)
    if np.any(head["energy_kev"] == 0):
        return False
    if "track" not in steps.columns:  # then all that matters is that each row is a whole deposit
        return not are_crowded(head) and not {"particle", "parent"} & set(steps.columns)
    return _exceed_a_step(head) or _one_to_a_volume(steps, head["event"])


def _exceed_a_step(head: Table) -> bool:
    energy = head["energy_kev"]
    if "before_kev" in head and np.mean(energy > head["before_kev"] + 1) > _SUMMED:
        return True
    if "process" in head and ends_in(head, "photoelectric").any() and energy.max() < _PHOTON_KEV:
        compton = energy[ends_in(head, "compton")]
        return bool(np.sum(compton > _EDGE_KEV) > max(_SUMMED * len(compton), 2))
    return False


def _one_to_a_volume(steps: GateSteps, event: Array) -> bool:
    """With two rows to an event, they might as well be the photons' first steps."""
    plain = _plain(steps.rows)
    volume = next((plain[name] for name in _VOLUMES if name in plain), None)
    if volume is None or len(event) < _ENOUGH_ROWS or not np.any(event[2:] == event[:-2]):
        return False
    volumes = steps.rows.head([volume]).raw(volume)[: len(event)]
    return len(np.unique([np.cumsum(changes(event)), volumes], axis=1).T) == len(event)


def singles_source(names: Names, columns: dict[str, str], version: int) -> Source:
    """The singles as a hit list. `columns` has the file's names for ours."""
    rows, plain = names.rows, _plain(names.rows)
    units = {"energy_kev": "MeV", "time_ns": "s" if version == 9 else "ns"} | dict.fromkeys(
        AXES, "mm"
    )
    renamed: dict[str, str] = {
        role: columns[role] for role in ("run", "event", "weight") if role in columns
    }
    for ours in (ours for ours in units if ours in columns):
        unit = split_unit(columns[ours])[1] or units[ours]
        renamed[f"{ours.partition('_')[0]} [{unit}]"] = columns[ours]
    levels = [plain[name] for name in (*_LEVELS, *_VOLUMES) if name in plain]
    head = rows.head([columns["event"], *(columns[axis] for axis in AXES), *levels])
    places = Table({key: numbers(head, columns[key], rows.name) for key in ("event", *AXES)})
    if not _has_scatters(places):
        raise no_hits(rows.name)
    varying = [name for name in levels if np.ptp(head.raw(name))]
    if rows.joined and "detector" in rows.columns:
        renamed["detector"] = "detector"
    elif varying and not find_gap(places):
        renamed["detector"] = varying[0]
    source = hit_list.LAYOUT.source(Names(rows.renamed(renamed), names.reading.unmapped()))
    source.format = f"GATE {version} singles ({rows.format})"
    source.notes.append("Each single is one hit, so a scatter shows only if it leaves its volume.")
    return source


def _has_scatters(singles: Table) -> bool:
    """Whether any event has three singles, or two that lie in one head."""
    same = np.diff(singles["event"]) == 0
    apart = np.linalg.norm([np.diff(singles[axis]) for axis in AXES], axis=0)
    return bool(np.any(same[1:] & same[:-1]) or np.any(same & (apart < _SAME_HEAD_MM)))


def no_hits(name: str) -> InputError:
    """The error for GATE's coincidences, or singles for each head."""
    return InputError(
        f"{name}: the rows are GATE's coincidences, or one single for each photon. Each is a sum "
        "over a photon's hits, so no scattering angle is left. Singles for each crystal would do: "
        f"use an adder and no readout. Better still: {RECORD_HITS}"
    )


def refuse_histories(names: Names) -> NoReturn:
    """Singles can be analysed, but not audited or reweighted."""
    raise InputError(
        f"{names.rows.name} holds GATE's singles. Each is a sum of steps, and does not say how its "
        f"photon truly scattered. `gammapair analyze` takes singles. {RECORD_HITS}"
    )


def _is_nine(names: Names) -> bool:
    plain = set(_plain(names.rows))
    return {"globalposx", "energy"} <= plain and bool(_MARKS_OF_NINE & plain)


def _nine_source(names: Names) -> Source:
    plain = _plain(names.rows)
    columns = {ours: plain[theirs] for ours, theirs in _NINE.items() if theirs in plain}
    columns |= names.require("GATE 9's singles", "event") | names.find("run", "weight")
    names.require("GATE 9's singles", *"xyz")
    return singles_source(names, columns, 9)


def _are_coincidences(names: Names) -> bool:
    plain = set(_plain(names.rows))
    return bool(_OF_COINCIDENCES & plain) or {"globalposx1", "eventid1"} <= plain


def _refuse_coincidences(names: Names) -> NoReturn:
    raise no_hits(names.rows.name)


LAYOUT = Layout(_is_nine, _nine_source, refuse_histories)
COINCIDENCES = Layout(
    _are_coincidences, _refuse_coincidences, _refuse_coincidences, last_resort=True
)
