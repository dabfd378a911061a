"""Opening any tabular input, whose format is told by its first bytes."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gammapair.core.errors import InputError, unknown
from gammapair.io.atomic import as_path
from gammapair.io.formats import root
from gammapair.io.formats.arrow import memory_rows, parquet_rows
from gammapair.io.formats.rows import Rows
from gammapair.io.formats.text.reader import text_rows

__all__ = ["Rows", "format_of", "is_path", "open_rows", "root_rows"]

_UNREADABLE = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUM": "a NumPy file",
    b"%PDF": "a PDF document",
}
_HITS = re.compile(r"(.*/)?Hits(_.*)?", re.IGNORECASE)
_DIGITISED = re.compile(r"(.*/)?(Singles|Coincidences|delay|OpticalData|pet_data).*", re.IGNORECASE)
RECORD_HITS = (
    "Record the hits: in GATE 9 with /gate/output/root/setRootHitFlag 1, in GATE 10 with a "
    "DigitizerHitsCollectionActor whose attributes include EventID, TrackID, ParentID, PDGCode, "
    "ProcessDefinedStep, TotalEnergyDeposit, PostPosition and PostDirection."
)


def is_path(given: Any) -> bool:
    """Whether an input names a file."""
    return isinstance(given, str | os.PathLike)


def format_of(path: Path, name: str) -> str:
    """`root`, `parquet` or `text`."""
    try:
        if not path.exists():
            raise InputError(f"{name} does not exist. Check its name and folder.")
        if not path.is_file():
            what = "a folder that holds no run of ours" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{name} is {what}. Name the files themselves.")
        with open(path, "rb") as file:
            magic = file.read(5)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    if not magic:
        raise InputError(f"{name} is empty. Check that the program that wrote it finished.")
    if magic[:4] in _UNREADABLE:
        raise InputError(f"{name} is {_UNREADABLE[magic[:4]]}. Export it as CSV, Parquet or ROOT.")
    return "root" if magic == b"root\0" else "parquet" if magic[:4] == b"PAR1" else "text"


def open_rows(given: Any, tree: str | None = None) -> Rows:
    """A file or a table in memory, as it stands."""
    if not is_path(given):
        return memory_rows(given)
    path, name = as_path(given, "The input"), os.fspath(given)
    kind = format_of(path, name)
    if kind == "root":
        return root_rows(path, name, root.contents(path, name), tree)
    return parquet_rows(path, name) if kind == "parquet" else text_rows(path, name)


def root_rows(
    path: Path,
    name: str,
    contents: root.Contents,
    tree: str | None,
    understood: Callable[[Rows], bool] = lambda rows: False,
) -> Rows:
    """The named tree; else GATE's hits, the only tree, or the only one that is `understood`."""
    trees = contents.trees
    if not trees:
        raise InputError(
            f"{name} holds no tree or RNTuple. Check that the program that wrote it closed it."
        )
    hits = [key for key in trees if _HITS.fullmatch(key)]
    if tree is not None:
        chosen = [_named(tree, contents, name)]
    elif hits and (len(hits) == 1 or all(_has_tracks(trees[key]) for key in hits)):
        chosen = hits
    elif len(trees) > 1 and all(map(_DIGITISED.fullmatch, trees)):
        raise no_hits(name)
    else:
        filled = [key for key in trees if trees[key].entries] or list(trees)[:1]
        known = [key for key in filled if understood(root.tree_rows(path, name, {key: trees[key]}))]
        chosen = known or filled
        if len(chosen) > 1:
            listed = ", ".join(f"{key} ({trees[key].entries:,} entries)" for key in chosen)
            raise InputError(f"{name} holds several trees: {listed}. Choose one with --tree NAME.")
    if not any(trees[key].entries for key in chosen):
        cure = RECORD_HITS if _has_tracks(trees[chosen[0]]) else "Check the program that wrote it."
        raise InputError(f"{name}: the tree {chosen[0]!r} is empty. {cure}")
    return root.tree_rows(path, name, {key: trees[key] for key in chosen if trees[key].entries})


def no_hits(name: str) -> InputError:
    """The error for GATE's singles or coincidences."""
    return InputError(
        f"{name} holds GATE's singles or coincidences only. Each is a sum over a photon's hits, "
        f"so no scattering angle is left. {RECORD_HITS}"
    )


def _has_tracks(tree: root.Tree) -> bool:
    return "trackid" in map(str.lower, tree.flat)


def _named(tree: str, contents: root.Contents, name: str) -> str:
    if tree in contents.trees:
        return tree
    if tree in contents.histograms:
        raise InputError(f"{name}: {tree!r} is a histogram. Write --histogram {tree}.")
    raise InputError(f"{name}: {unknown('tree', tree, contents.trees)}")
