"""Making a run folder's parts: one, as a cluster's worker does too, or all on local threads."""

import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from pathlib import Path

from gammapair.core.producer import Producer, add_tallies
from gammapair.core.tables import Table
from gammapair.core.types import Json
from gammapair.io.store.folder import RunFolder, write_part
from gammapair.io.store.manifest import Part, Range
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


def fill_folder(
    folder: RunFolder,
    producer: Producer,
    pieces: Iterable[Range],
    threads: int,
    advance: Callable[[int], None],
) -> None:
    """Each thread produces and writes whole parts. On any failure, all stop within a chunk."""
    stopping = threading.Event()

    def after_chunk(count: int) -> None:
        if stopping.is_set():
            raise CancelledError
        advance(count)

    common = (producer, folder.path, folder.outline.header)
    pool = ThreadPoolExecutor(threads)
    running = set()
    try:
        running = {pool.submit(make_part, *common, *piece, after_chunk) for piece in pieces}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                running.remove(future)
                folder.add(future.result())
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
        finished = (f for f in running if not f.cancelled() and f.exception() is None)
        folder.parts += [future.result() for future in finished]
