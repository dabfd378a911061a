"""Run a producer: into one file, into a run folder, or just for its summary."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from gammapair.core import checks
from gammapair.core.errors import InputError, warn
from gammapair.core.producer import Producer, add_tallies
from gammapair.core.types import Json, PathLike
from gammapair.io.atomic import as_path
from gammapair.io.store import manifest
from gammapair.io.store.writers import is_folder, open_writer
from gammapair.runs.identity import parts_to_keep
from gammapair.runs.plan import (
    Plan,
    Progress,
    checked_plan,
    checked_threads,
    require_progress,
    split,
)
from gammapair.runs.threads import in_order


def choose_seed(seed: Any, output: PathLike | None, resume: bool, job: Any) -> int:
    """The seed that was given, or that of the run to resume, or a new one."""
    if seed is None and resume and output and os.path.isfile(as_path(output) / manifest.MANIFEST):
        return manifest.load(as_path(output))[0]["seed"]
    if seed is None and job is not None:
        raise InputError("All jobs of a run need the same seed. Give one with --seed.")
    return checks.seed(seed)


def execute(
    producer: Producer,
    n: Any,
    output: PathLike | None,
    *,
    threads: Any = 1,
    force: bool = False,
    resume: bool = False,
    job: Any = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Json:
    """Run in flat memory, and return the settings, the totals and the producer's summary."""
    plan, threads = checked_plan(producer, n, job), checked_threads(threads, scheduler)
    if force and resume:
        raise InputError("--force starts afresh and --resume continues. Give only one.")
    require_progress(progress)
    if output is not None and is_folder(output):
        metadata = _to_folder(plan, as_path(output), threads, force, resume, scheduler, progress)
    elif resume or scheduler is not None:
        flag = "--resume" if resume else "--scheduler"
        raise InputError(f"{flag} works on a run folder. Give one with -o, with no file ending.")
    elif output is None and job is not None:
        raise InputError("A job's share must be kept to be merged. Give it a folder with -o.")
    else:
        metadata = _to_file(plan, output, threads, force, progress)
    return outcome(metadata, output)


def outcome(metadata: Json, output: PathLike | None) -> Json:
    """What a caller is told of a run: its metadata without the bookkeeping, and its summary."""
    hidden = {"tally", "summary", "tables", "ranges", "share", "units", "convention"}
    shown = {key: value for key, value in metadata.items() if key not in hidden}
    pass_on_warnings(metadata.get("summary", {}))
    return {**shown, **metadata.get("summary", {}), "output": output and str(output)}


def pass_on_warnings(summary: Json) -> None:
    """Warn of what a run's summary shows to be amiss."""
    for message in summary.get("warnings", ()):
        warn(message)


def _to_file(
    plan: Plan, output: PathLike | None, threads: int, force: bool, progress: Progress | None
) -> Json:
    header, advance = plan.header(), _counter(progress, 0, plan.count)
    opened = nullcontext() if output is None else open_writer(output, header, force)
    chunks = in_order(plan.producer.produce, plan.chunks(), threads)
    tally = plan.outline().empty.tally
    with opened as writer, closing(chunks):
        for chunk, (start, stop) in zip(chunks, plan.chunks(), strict=True):
            tally = add_tallies(tally, chunk.tally)
            if writer:
                writer.write(chunk.tables)
            advance(stop - start)
        metadata = plan.metadata(tally)
        if writer:
            writer.metadata |= metadata
    return metadata


def _to_folder(
    plan: Plan,
    path: Path,
    threads: int,
    force: bool,
    resume: bool,
    scheduler: Any,
    progress: Progress | None,
) -> Json:
    from gammapair.io.store.folder import open_folder
    from gammapair.runs import cluster, local

    keep = partial(parts_to_keep, path, plan.header()) if resume else None
    with (
        nullcontext() if scheduler is None else cluster.connected(scheduler) as client,
        open_folder(path, plan.outline(), force, keep) as folder,
        _with_note(f"The finished parts are kept in {path}. Continue with --resume."),
    ):
        pieces = list(split(folder.missing(), plan.part_size))
        done = plan.count - sum(stop - start for start, stop in pieces)
        advance = _counter(progress, done, plan.count)
        if client is None:
            local.fill_folder(folder, plan.producer, pieces, threads, advance)
        else:
            cluster.fill_folder(folder, plan.producer, pieces, client, advance)
    return folder.metadata()


@contextmanager
def _with_note(note: str) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        error.add_note(note)
        raise


def _counter(progress: Progress | None, done: int, total: int) -> Callable[[int], None]:
    """A function that any thread may tell of finished pairs."""
    lock = threading.Lock()

    def advance(count: int) -> None:
        nonlocal done
        with lock:
            done += count
            if progress:
                progress(done, total)

    advance(0)
    return advance
