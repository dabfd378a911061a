"""Writing a run folder: lock it, write its parts, and enter them in its manifest."""

import json
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Json
from gammapair.io.atomic import PARTIAL, explained, whole_file
from gammapair.io.store import manifest
from gammapair.io.store.lock import LOCK, locked
from gammapair.io.store.manifest import MANIFEST, Outline, Part, fingerprint
from gammapair.io.store.stored import PartRows
from gammapair.io.store.writers import layout_of, open_writer


class RunFolder:
    """A locked folder and the parts that it holds."""

    def __init__(
        self, path: Path, outline: Outline, parts: list[Part], require_held: Callable[[], None]
    ) -> None:
        self.path, self.outline, self.parts = path, outline, parts
        self._require_held = require_held
        self._next_save = 0.0

    def missing(self) -> list[manifest.Range]:
        """The pairs that are still to do."""
        return manifest.gaps(self.outline.header["share"], [part[:2] for part in self.parts])

    def add(self, part: Part) -> None:
        """Enter a part. Where parts pour in, saving waits, to take under a tenth of the time."""
        self.parts.append(part)
        if (began := time.monotonic()) >= self._next_save:
            self.save()
            self._next_save = began + 10 * (time.monotonic() - began)

    def metadata(self) -> Json:
        """The run as it stands."""
        self.parts.sort(key=lambda part: part.start)
        tables = {
            name: layout_of(table) | {"rows": sum(part.files[name]["rows"] for part in self.parts)}
            for name, table in self.outline.empty.tables.items()
        }
        return self.outline.metadata(self.parts) | {"tables": tables}

    def save(self) -> None:
        """Bring the manifest up to date."""
        self._require_held()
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
def open_folder(
    path: Path, outline: Outline, force: bool, resume: Callable[[], list[Part]] | None = None
) -> Iterator[RunFolder]:
    """Hold a folder for a run. However the block ends, the manifest lists the finished parts.

    If the folder holds a run, `force` replaces it, or `resume` says which of its parts to keep.
    """
    _require_ours_or_empty(path)
    with locked(path) as require_held:
        taken = not force and (path / MANIFEST).exists()
        if taken and not resume:
            raise InputError(
                f"{path} holds a run. Use --force to replace it, or another folder. To complete "
                "it, repeat its own command with --resume."
            )
        folder = RunFolder(path, outline, resume() if taken and resume else [], require_held)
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
    others = [name for name in names if not name.startswith(LOCK) and not name.endswith(PARTIAL)]
    if others and not _has_our_manifest(path):
        fault = f"its {MANIFEST} is damaged or not ours" if MANIFEST in others else "no run"
        raise InputError(f"{path} holds other files, and {fault}. Choose a new or empty folder.")


def _has_our_manifest(path: Path) -> bool:
    try:
        return {"format_version", "parts"} <= set(json.loads((path / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return False


def write_part(
    folder: Path, header: Json, start: int, stop: int, batches: Iterable[Mapping[str, Table]]
) -> dict[str, dict[str, int]]:
    """Write a part's files, and return their entries for the manifest."""
    paths, writers = {}, {}
    metadata = {**header, "kind": "part", "ranges": [[start, stop]]}
    with ExitStack() as stack:
        for batch in batches:
            for table, rows in batch.items():
                if table not in writers:
                    paths[table] = manifest.part_path(folder, table, start, stop)
                    writer = open_writer(paths[table], metadata, force=True)
                    writers[table] = stack.enter_context(writer)
                writers[table].write({table: rows})
    with explained(folder):
        return {
            table: {"rows": writers[table].metadata["tables"][table]["rows"], **fingerprint(path)}
            for table, path in paths.items()
        }


def write_folder(path: Path, outline: Outline, pieces: Iterable[PartRows], force: bool) -> Json:
    """Write a run folder from rows that exist already, and return its metadata."""
    with open_folder(path, outline, force) as folder:
        for part, batches, home in pieces:
            if home and part.files:
                _link(home, path, part)
            else:
                part = part._replace(files=write_part(path, outline.header, *part[:2], batches))
            folder.add(part)
    return folder.metadata()


def _link(source: Path, target: Path, part: Part) -> None:
    """Parts never change, so a hard link is as good as a copy."""
    for table in part.files:
        old, new = (manifest.part_path(folder, table, *part[:2]) for folder in (source, target))
        with explained(new):
            new.parent.mkdir(exist_ok=True)
        try:
            os.link(old, new)
        except OSError:
            with whole_file(new, force=True) as partial:
                shutil.copyfile(old, partial)
