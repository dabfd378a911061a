"""A set-up with a seed: the job that `runs/` splits into chunks."""

import functools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.producer import Chunk
from gammapair.core.records import Record
from gammapair.core.truth import without_truth
from gammapair.core.types import Array, Json
from gammapair.electronics.readout import SIGNAL, read_out
from gammapair.electronics.response import collected, response_of
from gammapair.geometry.navigation import world_of
from gammapair.geometry.scene import describe_materials
from gammapair.geometry.sensors import describe_detectors
from gammapair.geometry.setup import Setup
from gammapair.setups.images.keys import without_images
from gammapair.simulation import summary
from gammapair.simulation.columns import GrowingTable, columns_of
from gammapair.transport.deposits import DEPOSIT
from gammapair.transport.events import EVENT, HIT, KeptPairs
from gammapair.transport.job import TALLY, job_of
from gammapair.transport.matter.majorants import with_majorants
from gammapair.transport.matter.tables import CUTOFF_KEV
from gammapair.transport.matter.tabulate import tabulate
from gammapair.transport.pairs import Experiment, follow_pairs
from gammapair.transport.photons.interactions import PAIR, PROCESSES
from gammapair.transport.source.culling import cull, direction_mask
from gammapair.transport.source.decay import positron_displacements
from gammapair.transport.workspace import Workspace, new_workspace

_CULLED_AT_ONCE = 1 << 18
_BLOCK_EVENTS, _LOG_ENTRIES = 2048, 8192
_PILOT_PAIRS, _CHUNK_BYTES, _LARGEST_CHUNK = 4096, 32e6, 1 << 22


class Simulation:
    """A `Producer` of the tables `events`, `hits` and `readout`."""

    def __init__(self, setup: Setup, seed: int) -> None:
        self.setup, self.seed = setup, seed
        self._spec, self._scene, self._emitter = setup._spec, setup._scene, setup._emitter
        self._job = self._job_with(seed)
        self._response = response_of(self._spec.volume)
        self._matter = with_majorants(tabulate(self._scene.materials), self._scene.voxels)
        self._positrons = positron_displacements(self._spec.source.isotope, self._scene.materials)
        farthest = self._positrons.max() / self._scene.voxels.fillings["density"].min(initial=1)
        self._mask = direction_mask(self._job, self._scene.solids, self._scene.nodes, farthest)

    def _job_with(self, seed: int) -> Record:
        return job_of(self._spec, self._emitter, self._scene.solids, seed)

    @staticmethod
    def from_metadata(metadata: Json) -> "Simulation":
        """One with the columns and summary of the run that this describes. It reads no image."""
        return _rebuilt(json.dumps([without_images(metadata["setup"]), {}]), metadata["seed"])

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (json.dumps([self.setup.to_dict(), self.setup._images]), self.seed)

    @functools.cached_property
    def bytes_per_pair(self) -> float:
        """The size of the output, from a few pairs. It depends on the set-up alone."""
        pilot = self._produce(self._job_with(0), 0, _PILOT_PAIRS)
        return pilot.size / _PILOT_PAIRS

    @property
    def chunk_size(self) -> int:
        """A power of two."""
        size = _CHUNK_BYTES / (1 if self._spec.output.truth else 4)  # about as much work in either
        pairs = size / max(self.bytes_per_pair, size / _LARGEST_CHUNK)
        return 1 << int(pairs).bit_length() - 1

    def describe(self) -> Json:
        """All that decides the result, and what an analysis needs to know of the detectors."""
        detectors = describe_detectors(self._spec.volume, self._scene.sensors)
        return {
            "kind": "run",
            "seed": self.seed,
            "setup": self.setup.to_dict(),
            "visibility": float(self._job.visibility),
            "detectors": [detector.to_dict() for detector in detectors],
            "materials": describe_materials(self._spec),
            **({"images": self.setup._images} if self.setup._images else {}),
            "cutoff_kev": CUTOFF_KEV,
        }

    def summarize(self, tally: dict[str, float]) -> Json:
        """Efficiencies and fractions, with their errors."""
        return summary.summarize(self._spec, tally)

    def produce(self, start: int, stop: int) -> Chunk:
        """The pairs with indices in [start, stop)."""
        return self._produce(self._job, start, stop)

    def _produce(self, job: Record, start: int, stop: int) -> Chunk:
        tally = np.zeros(1, TALLY)[0]
        kinds = columns_of(self._spec)
        kinds = kinds if self._spec.output.truth else without_truth(kinds)
        columns = {name: GrowingTable(kinds[name]) for name in kinds}
        for reached, blocks in self._blocks(job, start, stop, tally):
            for table, block in zip(columns.values(), blocks, strict=True):
                table.append(block.__getitem__, len(block), (reached - start) / (stop - start))
        processes = PROCESSES if self._spec.source.isotope else PROCESSES[:PAIR]
        labels = {"volume": [volume.name for volume in self._spec.volume], "process": processes}
        tables = {name: table.table(labels) for name, table in columns.items()}
        counts = {name: int(tally[name]) for name in TALLY.names or ()}
        counts |= {"kept": len(tables["events"]), "fired": len(tables["readout"])}
        emitted = _emitted_by(stop, job) - _emitted_by(start, job)
        return Chunk(tables, {"emitted": emitted, "pairs": stop - start, **counts})

    def _blocks(
        self, job: Record, start: int, stop: int, tally: Record
    ) -> Iterator[tuple[int, list[Array]]]:
        """The index reached, and the events, hits and signals since the last block."""
        world, truth = world_of(self._scene), self._spec.output.truth
        experiment = Experiment(job, world, self._matter, self._emitter.activity, self._positrons)
        work, out, signals = _buffers(_LOG_ENTRIES, tally)
        cells = np.empty(min(_CULLED_AT_ONCE, stop - start), np.int32)
        for first in range(start, stop, _CULLED_AT_ONCE):
            size = min(len(cells), stop - first)
            waiting = cells[: cull(job.seed, first, cells[:size], self._mask)]
            while len(waiting):
                done, kept = follow_pairs(experiment, first, waiting, work, out)
                waiting = waiting[done:]
                if done == 0:  # one batch outgrew the working space
                    work, out, signals = _buffers(2 * len(work.log), tally)
                elif kept:
                    events, hits = out.events[:kept], out.hits[: out.events[kept - 1].hits_end]
                    deposits = out.deposits
                    if self._response:
                        deposits = collected(self._response, world, events, deposits)
                    if len(signals) <= len(deposits):
                        signals = np.empty(2 * len(deposits), SIGNAL)
                    fired = read_out(job, world, events, deposits, signals, tally)
                    reached = first + (int(waiting[0]) if len(waiting) else size)
                    yield reached, [events, hits if truth else hits[:0], signals[:fired]]


def _emitted_by(index: int, job: Record) -> float:
    """The isotropic pairs before an index, on a grid, so that any chunks add up to equal bits."""
    return round(index / float(job.cone_share) * 2**16) / 2**16


def _buffers(entries: int, tally: Record) -> tuple[Workspace, KeptPairs, Array]:
    """One thread's working space, small enough to stay in the cache."""
    hits, deposits = np.empty(3 * entries, HIT), np.empty(4 * entries, DEPOSIT)
    out = KeptPairs(np.empty(_BLOCK_EVENTS, EVENT), hits, deposits, tally)
    return new_workspace(entries), out, np.empty(len(deposits) + 1, SIGNAL)


@functools.lru_cache(maxsize=4)
def _rebuilt(recorded: str, seed: int) -> Simulation:
    """A worker gets the keys and the images' checksums with each chunk, and builds all once."""
    keys, images = json.loads(recorded)
    setup = Setup(keys)
    if setup._images != images:
        raise InputError(
            "A worker found other images than the run started with. Let all workers see the same "
            "files under the same paths, and leave those as they are until the run ends."
        )
    return Simulation(setup, seed)
