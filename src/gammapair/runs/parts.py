"""Write one part of a run folder: the unit of work of a thread or a cluster's worker."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from gammapair.core.producer import Producer
from gammapair.core.tables import Table
from gammapair.core.types import Json
from gammapair.io.atomic import explained
from gammapair.io.store.manifest import TABLES, Part, fingerprint, part_path
from gammapair.io.store.writers import open_writer
from gammapair.runs.plan import add_tallies, split


def write_tables(
    folder: Path, header: Json, start: int, stop: int, batches: Iterable[Mapping[str, Table]]
) -> dict[str, dict[str, int]]:
    """Write a part's files, and return their entries for the manifest."""
    paths = {table: part_path(folder, table, start, stop) for table in TABLES[header["kind"]]}
    metadata = {**header, "kind": "part", "ranges": [[start, stop]]}
    with ExitStack() as stack:
        writers = {
            table: stack.enter_context(open_writer(path, metadata, force=True))
            for table, path in paths.items()
        }
        for batch in batches:
            for table, rows in batch.items():
                writers[table].write({table: rows})
    with explained(folder):
        return {
            table: {"rows": writers[table].metadata["tables"][table]["rows"], **fingerprint(path)}
            for table, path in paths.items()
        }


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

    files = write_tables(folder, header, start, stop, batches())
    return Part(start, stop, add_tallies(*tallies), files)
