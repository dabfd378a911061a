"""`gammapair.merge`: join the shares of one run."""

import itertools
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gammapair.core.errors import InputError
from gammapair.core.producer import Producer
from gammapair.core.tables import Table
from gammapair.core.types import Json, PathLike
from gammapair.io.atomic import as_path, explained, whole_file
from gammapair.io.store import manifest
from gammapair.io.store.destination import is_folder
from gammapair.io.store.manifest import Part
from gammapair.io.store.stored import Stored, open_stored
from gammapair.io.store.writers import open_writer
from gammapair.runs.execute import outcome, pass_on_warnings
from gammapair.runs.folder import RunFolder, open_folder
from gammapair.runs.identity import differences
from gammapair.runs.parts import write_tables
from gammapair.runs.plan import Plan, add_tallies, share_of


class _Piece(NamedTuple):
    """A part of a run folder, or all of a single file."""

    part: Part
    source: Stored

    def batches(self) -> Iterator[dict[str, Table]]:
        stored = self.source
        if stored.parts is not None:
            stored = Stored(stored.path, stored.metadata, [self.part])
        return stored.batches(dict.fromkeys(stored.tables))


def merge(
    runs: Iterable[PathLike], output: PathLike, *, allow_gaps: bool = False, force: bool = False
) -> Json:
    """Join the folders or files of a run's jobs, in any order, into a folder or one file.

    The shares are left as they are. Duplicates, damaged parts and shares of different runs are
    refused, and so are gaps unless `allow_gaps`. Returns what `gammapair merge --json` prints.
    """
    several = isinstance(runs, Iterable) and not isinstance(runs, str)
    shares = _open_shares(list(runs) if several else [runs], as_path(output))
    first = shares[0].metadata
    pieces = sorted((p for share in shares for p in _pieces(share)), key=lambda p: p.part[:2])
    _refuse_duplicates(pieces)
    if not allow_gaps:
        _refuse_gaps(pieces, first["requested"], max(share.metadata["job"][1] for share in shares))
    _refuse_damage(pieces)
    plan = Plan(_producer_of(first), first["requested"], version=first["version"])
    write = _to_folder if is_folder(output) else _to_file
    result = outcome(write(pieces, plan, as_path(output), force), output)
    pass_on_warnings(result)
    return result


def _open_shares(names: list[Any], output: Path) -> list[Stored]:
    if not names:
        raise InputError("There is nothing to merge. Name the jobs' folders or files.")
    shares = [open_stored(name, quiet=True) for name in names]
    for share in shares:
        if output.resolve().is_relative_to(share.path.resolve()):
            raise InputError(f"The output would overwrite {share.path}. Choose another name.")
        weighted = any("weight" in table["columns"] for table in share.tables.values())
        if weighted or share.metadata.get("kind") not in manifest.TABLES:
            raise InputError(
                f"{share.path} is not as `sample` or `simulate` wrote it. Merge the jobs' own "
                "outputs, and reweight afterwards."
            )
        if changed := differences(share.metadata, shares[0].metadata):
            raise InputError(
                f"{share.path} and {shares[0].path} are not shares of one run: {changed}. "
                "Merge only jobs that differ in --job. `analyze` takes several runs at once."
            )
    return shares


def _pieces(share: Stored) -> list[_Piece]:
    if share.parts is not None:
        return [_Piece(part, share) for part in share.parts]
    if len(share.metadata["ranges"]) > 1:
        raise InputError(f"{share.path} was merged with gaps. Merge its shares instead.")
    tally = share.metadata["tally"]
    return [_Piece(Part(start, stop, tally, {}), share) for start, stop in share.metadata["ranges"]]


def _refuse_duplicates(pieces: list[_Piece]) -> None:
    for one, other in itertools.pairwise(pieces):
        if other.part.start < one.part.stop:
            raise InputError(
                f"{one.source.path} and {other.source.path} are duplicates: both hold the pairs "
                f"from {other.part.start:,} on. Leave one of them out."
            )


def _refuse_gaps(pieces: list[_Piece], requested: int, jobs: int) -> None:
    gaps = manifest.gaps((0, requested), [piece.part[:2] for piece in pieces])
    if not gaps:
        return
    shares = {job: share_of(requested, job, jobs) for job in range(1, jobs + 1)}
    lacking = [job for job, (a, b) in shares.items() if any(a < d and c < b for c, d in gaps)]
    listed = ", ".join(f"{job}/{jobs}" for job in lacking[:20]) + (", …" if lacking[20:] else "")
    raise InputError(
        f"The shares leave a gap of {sum(b - a for a, b in gaps):,} of {requested:,} pairs. "
        f"Missing or unfinished: job {listed}. Run or --resume those, or pass --allow-gaps."
    )


def _refuse_damage(pieces: list[_Piece]) -> None:
    damaged = [
        str(file)
        for part, source in pieces
        for file in manifest.damaged_files(source.path, part, thorough=True)
    ]
    if damaged:
        raise InputError(
            f"Damaged, by checksum: {', '.join(damaged[:10])}{', …' if damaged[10:] else ''}. "
            "Copy them again, or repeat their job's command with --resume to remake them."
        )


def _producer_of(metadata: Json) -> Producer:
    if metadata["kind"] == "pairs":
        from gammapair.sampling.pairs import Sampler

        return Sampler.from_metadata(metadata)
    from gammapair.simulation.producer import Simulation

    return Simulation.from_metadata(metadata)


def _to_folder(pieces: list[_Piece], plan: Plan, output: Path, force: bool) -> Json:
    with open_folder(output, plan, force, resume=False) as folder:
        for piece in pieces:
            folder.add(_adopt(piece, folder))
    return folder.metadata()


def _to_file(pieces: list[_Piece], plan: Plan, output: Path, force: bool) -> Json:
    empty = plan.producer.produce(0, 0)
    tally = add_tallies(empty.tally, *(piece.part.tally for piece in pieces))
    metadata = plan.header() | plan.totals([piece.part[:2] for piece in pieces], tally)
    with open_writer(output, metadata, force) as writer:
        writer.write(empty.tables)
        for piece in pieces:
            for batch in piece.batches():
                writer.write(batch)
    return metadata


def _adopt(piece: _Piece, folder: RunFolder) -> Part:
    """Put a piece into the folder. Parts never change, so a hard link is as good as a copy."""
    part = piece.part
    if piece.source.parts is None:
        files = write_tables(folder.path, folder.header, part.start, part.stop, piece.batches())
        return part._replace(files=files)
    for table in part.files:
        old, new = (
            manifest.part_path(p, table, *part[:2]) for p in (piece.source.path, folder.path)
        )
        with explained(new):
            new.parent.mkdir(exist_ok=True)
        try:
            os.link(old, new)
        except OSError:
            with whole_file(new, force=True) as partial:
                shutil.copyfile(old, partial)
    return part
