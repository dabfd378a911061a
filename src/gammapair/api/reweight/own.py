"""Reweight our own pairs and runs, whose visibility is known and whose scatters are exact."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gammapair.analysis.reweight.evidence import Reweighting, WeightSums
from gammapair.analysis.reweight.histories import pair_correlation
from gammapair.core.errors import InputError
from gammapair.core.producer import Chunk
from gammapair.core.tables import Run, Table
from gammapair.core.types import Json, PathLike
from gammapair.io.atomic import as_path
from gammapair.io.formats.detect import is_path
from gammapair.io.store.destination import is_folder
from gammapair.io.store.manifest import Part
from gammapair.io.store.sources import Own
from gammapair.io.store.stored import Stored, open_stored
from gammapair.io.store.writers import format_of, open_writer
from gammapair.physics.models import MODELS
from gammapair.physics.mueller import visibility_weight
from gammapair.physics.states import as_state
from gammapair.runs.folder import open_folder
from gammapair.runs.parts import write_tables
from gammapair.runs.plan import Plan

Tables = Mapping[str, Table]


def visibility_of(metadata: Json, name: str) -> float:
    """The visibility that a file of ours stands for, with any weights that it has."""
    if "visibility" in metadata:
        return float(metadata["visibility"])
    if metadata["model"] == "ansatz":
        return 1.0
    if metadata["model"] != "state":
        law = MODELS[metadata["model"]]
        return (law.cc + law.ss) / 2
    state = as_state(metadata["state"])
    if not state.set_by_visibility:
        raise InputError(
            f"{name} was drawn from the state {state}, which no visibility describes, so weights "
            "cannot change it. Sample the state that you want."
        )
    return state.visibility


def as_reweighted(metadata: Json, old: float, new: float) -> Json:
    """The metadata of a reweighted output. `from` is the visibility that its rows were drawn at."""
    return {**metadata, "visibility": new, "reweighted": metadata.get("reweighted", {"from": old})}


class _Weigher:
    """Adds the weights to whole events, in every table."""

    def __init__(self, own: Own, target: float) -> None:
        self.old, self.sums, self.rows = visibility_of(own.metadata, own.name), WeightSums(), 0
        self.metadata = as_reweighted(own.metadata, self.old, target)
        self._target = target
        if "pairs" in own.columns:
            self.metadata["summary"] = {}  # its moments are those of the unweighted pairs

    def __call__(self, tables: Tables) -> dict[str, Table]:
        lead = tables.get("pairs", tables.get("events"))
        assert lead is not None
        c = self._of_pairs(lead) if "pairs" in tables else lead["correlation"]
        weights = visibility_weight(c, self.old, self._target)
        weights = weights * lead["weight"] if "weight" in lead else weights
        self.sums.add(weights)
        self.rows += sum(map(len, tables.values()))

        def weighted(table: Table) -> Table:
            rows = slice(None) if table is lead else np.searchsorted(lead["event"], table["event"])
            result = table.with_columns({"weight": weights[rows]})
            result.metadata = self.metadata
            return result

        return {name: weighted(table) for name, table in tables.items()}

    def _of_pairs(self, pairs: Table) -> Any:
        energies = enumerate(self.metadata["energy_kev"], 1)
        known = {f"energy{p}_kev": np.broadcast_to(energy, len(pairs)) for p, energy in energies}
        return pair_correlation(pairs.with_columns(known))


def reweight_own(
    own: Own, given: Any, output: PathLike | None, target: float, force: bool
) -> Reweighting:
    """Write or return the input's tables, each with a `weight` column."""
    weigh, data, kind = _Weigher(own, target), None, own.metadata["kind"]
    stored = open_stored(given, quiet=True) if is_path(given) else None
    if output is None:
        tables = weigh(_whole(given, stored))
        data = tables["pairs"] if kind == "pairs" else _as_run(tables, own, weigh.metadata)
    elif is_folder(output):
        _to_folder(as_path(output), _pieces(given, stored, weigh.metadata), weigh, force)
    else:
        if kind == "run" and format_of(output) != "root":
            raise InputError(
                f"A run has three tables, and {output} holds one. Use .root or a folder."
            )
        with open_writer(output, weigh.metadata, force) as writer:
            for batch in _batches(given, stored):
                writer.write(weigh(batch))
    return Reweighting(
        input=own.name, format=f"gammapair {kind}", output=None if output is None else str(output),
        rows=weigh.rows, visibility=target, input_visibility=weigh.old, input_visibility_error=None,
        scatters="polarised", incomplete=0, incomplete_by_reason={}, data=data,
        **weigh.sums.summary(),
    )  # fmt: skip


def _as_run(tables: Tables, own: Own, metadata: Json) -> Run:
    return Run(
        own.metadata["emitted"], tables["events"], tables["hits"], tables["readout"], metadata
    )


def _whole(given: Any, stored: Stored | None) -> Tables:
    if stored:
        return {name: stored.table(name) for name in stored.tables}
    if isinstance(given, Table):
        return {"pairs": given}
    return {"events": given.events, "hits": given.hits, "readout": given.readout}


def _batches(given: Any, stored: Stored | None) -> Iterable[Tables]:
    return stored.batches(dict.fromkeys(stored.tables)) if stored else [_whole(given, None)]


def _pieces(
    given: Any, stored: Stored | None, metadata: Json
) -> list[tuple[Part, Iterable[Tables]]]:
    """The parts of the new folder: those of the old one, or else one for everything."""
    if stored and stored.parts:
        return [(p, _batches(given, Stored(stored.path, metadata, [p]))) for p in stored.parts]
    if "tally" not in metadata or len(metadata["ranges"]) != 1:
        raise InputError("This input cannot become a run folder. Write it to a .root file.")
    start, stop = metadata["ranges"][0]
    return [(Part(start, stop, metadata["tally"], {}), _batches(given, stored))]


@dataclass
class _Finished:
    """Stands in for the producer, of which a run folder asks only what the input records."""

    metadata: Json
    empty: dict[str, Table]
    chunk_size: int = 1

    def describe(self) -> Json:
        return {key: value for key, value in self.metadata.items() if key != "tables"}

    def produce(self, start: int, stop: int) -> Chunk:
        return Chunk(self.empty, dict.fromkeys(self.metadata["tally"], 0))

    def summarize(self, tally: dict[str, float]) -> Json:
        return self.metadata["summary"]


def _to_folder(
    path: Path, pieces: list[tuple[Part, Iterable[Tables]]], weigh: _Weigher, force: bool
) -> None:
    streams: list[tuple[Part, Iterator[Tables]]] = [
        (part, map(weigh, batches)) for part, batches in pieces
    ]
    head = next(streams[0][1])
    streams[0] = streams[0][0], chain([head], streams[0][1])
    metadata = weigh.metadata
    producer = _Finished(metadata, {name: table[:0] for name, table in head.items()})
    plan = Plan(producer, metadata["requested"], tuple(metadata["job"]), metadata["version"])
    with open_folder(path, plan, force, resume=False) as folder:
        for part, batches in streams:
            files = write_tables(path, folder.header, part.start, part.stop, batches)
            folder.add(part._replace(files=files))
