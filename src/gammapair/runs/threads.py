"""Work on threads, with results in order and a bound on how many wait in memory."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from gammapair.io.store.manifest import Range

_Result = TypeVar("_Result")


def in_order(
    work: Callable[[int, int], _Result], ranges: Iterable[Range], threads: int
) -> Generator[_Result, None, None]:
    """`work(start, stop)` for each range. Kernels release the GIL, so the threads run at once."""
    if threads == 1:
        yield from (work(*piece) for piece in ranges)
        return
    pool = ThreadPoolExecutor(threads)
    waiting: deque[Future[_Result]] = deque()
    try:
        for piece in ranges:
            waiting.append(pool.submit(work, *piece))
            if len(waiting) > threads + 1:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
