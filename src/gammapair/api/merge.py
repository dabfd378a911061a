"""`gammapair.merge`: join the shares of one run."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gammapair.core.errors import InputError
from gammapair.core.producer import Producer
from gammapair.core.types import Json, PathLike
from gammapair.io.atomic import as_path
from gammapair.io.store import manifest
from gammapair.io.store.folder import write_folder
from gammapair.io.store.manifest import Outline
from gammapair.io.store.stored import PartRows, Stored, open_stored
from gammapair.io.store.writers import is_folder, open_writer
from gammapair.runs.execute import outcome
from gammapair.runs.identity import differences
from gammapair.runs.plan import Plan, share_of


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
    pieces = sorted((p for share in shares for p in share.pieces()), key=lambda p: p.part[:2])
    _refuse_duplicates(pieces)
    if not allow_gaps:
        _refuse_gaps(pieces, first["requested"], max(share.metadata["job"][1] for share in shares))
    _refuse_damage(pieces)
    write = write_folder if is_folder(output) else _write_file
    return outcome(write(as_path(output), _outline_of(first), pieces, force), output)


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
        if share.parts is None and len(share.metadata["ranges"]) > 1:
            raise InputError(f"{share.path} was merged with gaps. Merge its shares instead.")
    return shares


def _refuse_duplicates(pieces: list[PartRows]) -> None:
    for one, other in itertools.pairwise(pieces):
        if other.part.start < one.part.stop:
            raise InputError(
                f"{one.home} and {other.home} are duplicates: both hold the pairs "
                f"from {other.part.start:,} on. Leave one of them out."
            )


def _refuse_gaps(pieces: list[PartRows], requested: int, jobs: int) -> None:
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


def _refuse_damage(pieces: list[PartRows]) -> None:
    damaged = [
        str(file)
        for part, _, home in pieces
        if home
        for file in manifest.damaged_files(home, part, thorough=True)
    ]
    if damaged:
        raise InputError(
            f"Damaged, by checksum: {', '.join(damaged[:10])}{', …' if damaged[10:] else ''}. "
            "Copy them again, or repeat their job's command with --resume to remake them."
        )


def _outline_of(share: Json) -> Outline:
    """The whole run's. Its settings stay as recorded: today's defaults may not have applied."""
    producer = _producer_of(share)
    outline = Plan(producer, share["requested"], version=share["version"]).outline()
    settings = producer.describe()
    header = {
        key: share[key] if key in settings else value
        for key, value in outline.header.items()
        if key in share or key not in settings
    }
    images = {"images": share["images"]} if "images" in share else {}
    return outline._replace(header=header | images)


def _producer_of(metadata: Json) -> Producer:
    if metadata["kind"] == "pairs":
        from gammapair.sampling.pairs import Sampler

        return Sampler.from_metadata(metadata)
    from gammapair.setups.materials.unrecorded import as_simulated
    from gammapair.simulation.producer import Simulation
    from gammapair.simulation.timed.producer import TimedSimulation

    decays = Simulation.from_metadata(as_simulated(metadata))
    if "coincidences" in metadata["tables"]:
        return TimedSimulation(decays, metadata.get("requested_seconds"))
    return decays


def _write_file(path: Path, outline: Outline, pieces: list[PartRows], force: bool) -> Json:
    metadata = outline.metadata([piece.part for piece in pieces])
    with open_writer(path, metadata, force) as writer:
        for batch in itertools.chain([outline.empty.tables], *(p.batches for p in pieces)):
            writer.write(batch)
    return metadata
