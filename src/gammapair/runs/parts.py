"""Write one part of a run folder: the unit of work of a thread or a cluster's worker."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from gammapair.core.producer import Producer, add_tallies
from gammapair.core.tables import Table
from gammapair.core.types import Json
from gammapair.io.store.folder import write_part
from gammapair.io.store.manifest import Part
from gammapair.runs.plan import split


def make_part(
    producer: Producer,
    folder: Path,
    header: Json,
    start: int,
    stop: int,
    after_chunk: Callable[[int], None],
) -> Part:
    """Produce the pairs [start, stop) and write them.

    `after_chunk` is told each chunk's size, and may raise to abandon the part.
    """
    tallies = []

    def batches() -> Iterable[Mapping[str, Table]]:
        for first, last in split([(start, stop)], producer.chunk_size):
            chunk = producer.produce(first, last)
            tallies.append(chunk.tally)
            yield chunk.tables
            after_chunk(last - first)

    files = write_part(folder, header, start, stop, batches())
    return Part(start, stop, add_tallies(*tallies), files)
