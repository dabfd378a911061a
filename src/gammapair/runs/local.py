"""Make a run's parts on this machine's threads."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait

from gammapair.core.producer import Producer
from gammapair.io.store.folder import RunFolder
from gammapair.io.store.manifest import Range
from gammapair.runs.parts import make_part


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
