"""A set-up with a seed: the job that `runs/` splits into chunks."""

import functools
import json
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.producer import Chunk
from gammapair.core.records import Record
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.electronics.response import response_of
from gammapair.geometry.navigation.rays import world_of
from gammapair.geometry.scene import describe_materials
from gammapair.geometry.sensors import describe_detectors
from gammapair.geometry.setup import Setup
from gammapair.setups.images.keys import without_images
from gammapair.simulation import summary
from gammapair.simulation.batches import new_batch, run_batches
from gammapair.simulation.columns import RECORDS, ColumnStore, columns_of
from gammapair.transport.job import TALLY, job_of
from gammapair.transport.matter.majorants import with_majorants
from gammapair.transport.matter.tables import CUTOFF_KEV
from gammapair.transport.matter.tabulate import tabulate
from gammapair.transport.pairs import Experiment
from gammapair.transport.photons.interactions import PAIR, PROCESSES
from gammapair.transport.source.culling import cull, direction_mask
from gammapair.transport.source.decay import positron_displacements

_CULLED_AT_ONCE = 1 << 18
_LOG_ENTRIES = 8192
_PILOT_PAIRS, _CHUNK_BYTES, _LARGEST_CHUNK = 4096, 32e6, 1 << 22
_Block = tuple[int, Array, int]
"""An index, the offsets from it of the pairs to follow, and the pairs that they stand for."""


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

    def fired(self, start: int, stop: int) -> Chunk:
        """The same with only `readout`, which is quicker."""
        job = self._job.copy()
        job["truth"] = job["correlation"] = 0
        return self._produce(job, start, stop, ["readout"])

    def truth_of(self, start: int, pairs: Array) -> dict[str, Table]:
        """`events` and `hits` of some pairs from `start` on, which are followed again."""
        some = [(start, (pairs - start).astype(np.int32), len(pairs))]
        return self._follow(self._job, some, len(pairs), ["events", "hits"]).tables

    def _produce(
        self, job: Record, start: int, stop: int, wanted: Collection[str] = RECORDS
    ) -> Chunk:
        tables, counts = self._follow(job, self._culled(job, start, stop), stop - start, wanted)
        emitted = _emitted_by(stop, job) - _emitted_by(start, job)
        return Chunk(tables, {"emitted": emitted, "pairs": stop - start, **counts})

    def _culled(self, job: Record, start: int, stop: int) -> Iterator[_Block]:
        cells = np.empty(min(_CULLED_AT_ONCE, stop - start), np.int32)
        for first in range(start, stop, _CULLED_AT_ONCE):
            size = min(len(cells), stop - first)
            yield first, cells[: cull(job["seed"], first, cells[:size], self._mask)], size

    def _follow(
        self, job: Record, blocks: Iterable[_Block], pairs: int, wanted: Collection[str]
    ) -> Chunk:
        world, activity = world_of(self._scene), self._emitter.activity
        experiment = Experiment(job, world, self._matter, activity, self._positrons)
        batch, tally, kinds = new_batch(_LOG_ENTRIES), np.zeros(1, TALLY), columns_of(self._spec)
        stores = {
            name: ColumnStore(record, kinds[name] if name in wanted else (), 2 * most)
            for (name, record), most in zip(RECORDS.items(), batch.most_rows, strict=True)
        }
        before = 0
        for first, offsets, size in blocks:
            done = 0
            while done < len(offsets):
                share = (before + size * done / len(offsets)) / pairs or 1.0
                for store, most in zip(stores.values(), batch.most_rows, strict=True):
                    store.make_room(most, share)
                columns = tuple(store.columns for store in stores.values())
                done += run_batches(
                    experiment, self._response, first, offsets[done:], batch, columns, tally
                )
                if batch.work.used["full"]:
                    batch = new_batch(2 * len(batch.work.log))
            before += size
        processes = PROCESSES if self._spec.source.isotope else PROCESSES[:PAIR]
        labels = {"volume": [volume.name for volume in self._spec.volume], "process": processes}
        counts = {name: int(tally[name][0]) for name in TALLY.names or ()}
        counts |= {"kept": len(stores["events"]), "fired": len(stores["readout"])}
        return Chunk({name: stores[name].table(labels) for name in wanted}, {**counts})


def _emitted_by(index: int, job: Record) -> float:
    """The isotropic pairs before an index, on a grid, so that any chunks add up to equal bits."""
    return round(index / float(job.cone_share) * 2**16) / 2**16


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
