"""Make a run's parts on a Dask cluster. Workers write them, so all must share the run folder."""

import pickle
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gammapair.core.errors import InputError
from gammapair.core.producer import Producer
from gammapair.core.types import Json
from gammapair.core.version import __version__
from gammapair.io.atomic import PARTIAL, explained
from gammapair.io.store.folder import RunFolder
from gammapair.io.store.manifest import Part, Range
from gammapair.runs.local import make_part

_CONNECT_SECONDS = 10


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address, or the caller's own client, which is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "Running on a cluster needs Dask, which is the `cluster` extra: "
            'pip install "dask[distributed]".'
        ) from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        if not isinstance(scheduler, str) or not scheduler.strip():
            raise ValueError("it is not an address or a Dask client")
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach the Dask scheduler {scheduler!r}: {error}. "
            "Start one, and give its address as tcp://HOST:PORT."
        ) from error
    with client:
        yield client


def fill_folder(
    folder: RunFolder,
    producer: Producer,
    pieces: Iterable[Range],
    client: Any,
    advance: Callable[[int], None],
) -> None:
    """Hand out the parts. Dask gives those of a worker that dies to another."""
    from distributed import as_completed

    token = folder.path.resolve() / f".{secrets.token_hex(8)}{PARTIAL}"
    with explained(folder.path):
        token.touch()
    futures = []
    try:
        with _failures_explained():
            client.run(_check_worker, token, __version__)
            common = {
                "producer": pickle.dumps(producer),
                "header": folder.outline.header,
                "token": token,
            }
            futures = client.map(_work, list(pieces), pure=False, **common)
            for future in as_completed(futures, loop=client.loop):
                part = future.result()
                future.release()  # or Dask would make the part again when its worker leaves
                folder.add(part)
                advance(part.stop - part.start)
    finally:
        token.unlink(missing_ok=True)
        if client.status == "running":
            client.cancel(futures)


def results(client: Any, work: Callable[[Any], Any], items: list[Any]) -> Iterator[tuple[int, Any]]:
    """Each item's position and its result, as the workers finish. They need no shared folder."""
    from distributed import as_completed

    futures, packed = [], [pickle.dumps((work, item)) for item in items]
    try:
        with _failures_explained():
            futures = client.map(_call, packed, pure=False, version=__version__)
            places = {future.key: place for place, future in enumerate(futures)}
            for future in as_completed(futures, loop=client.loop):
                yield places[future.key], future.result()
    finally:
        if client.status == "running":
            client.cancel(futures)


def _call(packed: bytes, version: str) -> Any:
    _check_version(version)
    work, item = pickle.loads(packed)
    return work(item)


@contextmanager
def _failures_explained() -> Iterator[None]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        yield
    except ImportError as error:
        raise InputError(
            f"A worker lacks gammapair {__version__} ({error}). Install it."
        ) from error
    except (KilledWorker, CancelledError, OSError) as error:
        raise InputError(f"The cluster failed: {error}.") from error


def _check_version(version: str) -> None:
    if version != __version__:
        raise InputError(f"A worker has gammapair {__version__}, not {version}. Install the same.")


def _check_worker(token: Path, version: str) -> None:
    """The token exists only on our file system, and only while the run that made it is alive."""
    _check_version(version)
    if not token.exists():
        raise InputError(
            f"A worker cannot see {token.parent}. Workers write their own parts, so put the run "
            "folder on a file system that they share, under the same path."
        )


def _work(piece: Range, producer: bytes, header: Json, token: Path) -> Part:
    """Workers may join late or outlive their run, so each checks again as it goes.

    The producer is unpacked here, where its refusals reach the user, and not by the scheduler.
    """

    def check(_: int = 0) -> None:
        _check_worker(token, header["version"])

    check()
    return make_part(pickle.loads(producer), token.parent, header, *piece, check)
