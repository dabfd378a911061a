"""The layout of GATE's hits: interactions for `analyze`, and steps for `audit` and `reweight`."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gammapair.core.batches import (
    AXES,
    NOT_FINITE,
    drop,
    leave_out,
    make_source,
    not_finite,
    require_one_per_event,
)
from gammapair.core.errors import InputError, warn
from gammapair.core.scatters import UNNUMBERED, Scatters
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names
from gammapair.io.layouts.checks.common import repaired
from gammapair.io.layouts.checks.processes import check_labels
from gammapair.io.layouts.gate import singles
from gammapair.io.layouts.gate.steps import KEEP_ZERO, RECORD_HITS, GateSteps, is_gate
from gammapair.io.layouts.hit_list import NO_DEPOSIT, NO_NUMBER
from gammapair.io.layouts.layout import Layout
from gammapair.io.layouts.steps.codes import ELECTRON
from gammapair.io.layouts.steps.interactions import NOTE, interactions
from gammapair.io.layouts.steps.tracks import find_tracks

_PASSED_ON = ("event", "photon", *AXES, "time_ns", "weight")
_SHOW_PHANTOM = {"phantom_compton", "phantom_rayleigh", "before_kev", "before_x", "source_x_mm"}
_SEE_PHANTOM = {
    9: "use /gate/output/analysis/enable, not fastanalysis, and keep nPhantomCompton",
    10: "record PreKineticEnergy and PreDirection too",
}


def _outside_scatters(steps: Table) -> Array:
    """On each row, the sum over its event's photons."""
    event = steps["event"] - steps["event"][0]
    most = np.zeros((event[-1] + 1, 3))
    np.maximum.at(most, (event, steps["photon"]), np.nan_to_num(steps["outside_scatters"]))
    return most[:, 1:].sum(axis=1).astype(np.int64)[event]


def _hits(steps: Table, file: str, dropped: Counter[str]) -> Table:
    used = Table({name: steps[name] for name in (*_PASSED_ON, "energy_kev") if name in steps})
    faults = {
        NO_NUMBER: steps[UNNUMBERED],
        NOT_FINITE: not_finite(used),
        "an energy is negative": steps["energy_kev"] < 0,
    }
    if not len(steps := drop(steps, faults, dropped)):
        return steps
    require_one_per_event(steps, file, ["weight"])
    kept = {name: steps[name] for name in _PASSED_ON if name in steps}
    if "outside_scatters" in steps:
        kept["outside_scatters"] = _outside_scatters(steps)
    hits = interactions(steps, find_tracks(steps), Table(kept), by=("event", "photon"))
    hits = leave_out(hits, hits["energy_kev"] == 0, NO_DEPOSIT, dropped)
    return leave_out(hits, hits["photon"] == 0, "the row is of neither photon", dropped)


def _source(names: Names) -> Source:
    """The interactions of the annihilation photons, in true order."""
    rows, steps = names.rows, GateSteps(names, histories=False)
    if singles.are_singles(steps):
        return singles.singles_source(names, steps.columns, steps.version)
    steps.require_tracks()
    steps.forget_placeholders()
    steps.notes += [NOTE, "Azimuths come from the positions, in their one frame."]
    batches = repaired(steps.batches, lambda head: [check_labels(head, rows.name)])

    def read(dropped: Counter[str]) -> Iterator[Table]:
        return (_hits(table, rows.name, dropped) for table in batches())

    what = f"GATE {steps.version} hits ({rows.format})"
    return make_source(rows.name, what, "hits", steps.notes, read)


def _scatters(names: Names) -> Scatters:
    steps, file = GateSteps(names, histories=True), names.rows.name
    if singles.are_singles(steps):
        singles.refuse_histories(names)
    steps.require_tracks()
    steps.forget_placeholders()
    if "process" not in steps.columns:
        raise InputError(f"{file} does not say which process made each hit. {RECORD_HITS}")
    caveat = (
        f"Nothing in {file} would show a scatter before the detectors. None is assumed. "
        f"If there is a phantom, {_SEE_PHANTOM[steps.version]}."
    )
    incomplete = steps.version == 10 and _lacks_idle_steps(steps)
    return Scatters(
        file, "GATE hits", "steps", steps.batches, selected="dir_x" not in steps.columns,
        caveat="" if _SHOW_PHANTOM & set(steps.columns) else caveat, incomplete=incomplete,
        described=f"GATE {steps.version} hits ({names.rows.format})", notes=tuple(steps.notes),
        advice=KEEP_ZERO if incomplete and "dir_x" in steps.columns else RECORD_HITS,
    )  # fmt: skip


def _lacks_idle_steps(steps: GateSteps) -> bool:
    """Whether no step is without a deposit. With tracked electrons, Compton scatters go too."""
    head = steps.head("energy_kev", "particle")
    if np.any(head["energy_kev"] == 0):
        return False
    if "particle" in head and np.any(head["particle"] == ELECTRON):
        warn(
            f"{steps.rows.name} has electrons, but no step without a deposit, so a Compton scatter "
            f"whose electron took all the energy is missing. {KEEP_ZERO}"
        )
    return True


LAYOUT = Layout(is_gate, _source, _scatters, shared_roles=("energy", "x", "y", "z"))
