"""Own a run folder: lock it, start or resume its run, and enter finished parts in its manifest."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from gammapair.core.errors import InputError, warn
from gammapair.core.types import Json
from gammapair.io.atomic import PARTIAL, explained
from gammapair.io.store import manifest
from gammapair.io.store.manifest import MANIFEST, Part
from gammapair.io.store.writers import layout_of
from gammapair.runs.identity import differences
from gammapair.runs.plan import Plan, add_tallies

_LOCK = ".lock"


class RunFolder:
    """A locked folder and the parts that it holds."""

    def __init__(self, path: Path, plan: Plan, parts: list[Part]) -> None:
        self.path, self.plan, self.parts = path, plan, parts
        self.header = plan.header()
        self._empty = plan.producer.produce(0, 0)
        self._next_save = 0.0

    def missing(self) -> list[manifest.Range]:
        """The pairs that are still to do."""
        return manifest.gaps(self.plan.share, [part[:2] for part in self.parts])

    def add(self, part: Part) -> None:
        """Enter a part. Where parts pour in, saving waits, to take under a tenth of the time."""
        self.parts.append(part)
        if (began := time.monotonic()) >= self._next_save:
            self.save()
            self._next_save = began + 10 * (time.monotonic() - began)

    def metadata(self) -> Json:
        """The run as it stands."""
        self.parts.sort(key=lambda part: part.start)
        tally = add_tallies(self._empty.tally, *(part.tally for part in self.parts))
        tables = {
            name: layout_of(table) | {"rows": sum(part.files[name]["rows"] for part in self.parts)}
            for name, table in self._empty.tables.items()
        }
        totals = self.plan.totals([part[:2] for part in self.parts], tally)
        return {**self.header, **totals, "tables": tables}

    def save(self) -> None:
        """Bring the manifest up to date."""
        manifest.save(self.path, self.metadata(), self.parts)

    def sweep(self) -> None:
        """Remove the files of ours that the manifest does not list."""
        listed = {manifest.part_path(self.path, t, *p[:2]) for p in self.parts for t in p.files}
        leftovers = [*self.path.glob(f".*{PARTIAL}")]
        for table in {table for tables in manifest.TABLES.values() for table in tables}:
            for pattern in ("part-*-*.parquet", f".*{PARTIAL}"):
                leftovers += self.path.glob(f"{table}/{pattern}")
        with explained(self.path):
            for file in set(leftovers) - listed:
                file.unlink(missing_ok=True)


@contextmanager
def open_folder(path: Path, plan: Plan, force: bool, resume: bool) -> Iterator[RunFolder]:
    """Hold a folder for a run. However the block ends, the manifest lists the finished parts."""
    _require_ours_or_empty(path)
    with _locked(path):
        folder = RunFolder(path, plan, _parts_to_keep(path, plan, force, resume))
        folder.save()
        folder.sweep()
        try:
            yield folder
        except BaseException:
            with suppress(InputError):  # on a full disk the manifest before this one stands
                folder.save()
            raise
        folder.save()
        folder.sweep()


def _require_ours_or_empty(path: Path) -> None:
    with explained(path):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, and the run needs a folder. Choose another name.")
        names = [entry.name for entry in path.iterdir()] if path.exists() else []
    others = [name for name in names if name != _LOCK and not name.endswith(PARTIAL)]
    if others and not _has_our_manifest(path):
        fault = f"its {MANIFEST} is damaged or not ours" if MANIFEST in others else "no run"
        raise InputError(f"{path} holds other files, and {fault}. Choose a new or empty folder.")


def _has_our_manifest(path: Path) -> bool:
    try:
        return {"format_version", "parts"} <= set(json.loads((path / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return False


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system drops the lock when its process dies, so a killed run leaves none behind."""
    lock = FileLock(path / _LOCK, blocking=False)
    with explained(path):
        path.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another process is writing to {path}. Wait for it, or choose another folder: "
                "each job of an array needs its own."
            ) from None
    try:
        yield
    finally:
        lock.release()


def _parts_to_keep(path: Path, plan: Plan, force: bool, resume: bool) -> list[Part]:
    if force or not (path / MANIFEST).exists():
        return []
    if not resume:
        raise InputError(
            f"{path} holds a run. Use --force to replace it, or another folder. To complete it, "
            "repeat its own command with --resume."
        )
    metadata, parts = manifest.load(path)
    if changed := differences(metadata, plan.header(), also=("job",)):
        raise InputError(
            f"Cannot resume {path}, which was started differently: {changed}. "
            "Repeat its command as it was, with the same version, or use another folder."
        )
    damaged = {part.start: manifest.damaged_files(path, part, thorough=True) for part in parts}
    for files in filter(None, damaged.values()):
        warn(f"{files[0]} is missing or damaged, and will be made again.")
    return [part for part in parts if not damaged[part.start]]
