"""Choosing which of a ROOT file's trees to read."""

import re
from collections.abc import Callable
from pathlib import Path

from gammapair.core.errors import InputError, unknown
from gammapair.io.formats import root
from gammapair.io.formats.rows import Rows
from gammapair.io.layouts.gate.singles import no_hits
from gammapair.io.layouts.gate.steps import RECORD_HITS

_HITS = re.compile(r"(.*/)?Hits(_.*)?", re.I)
_SINGLES = re.compile(r"(.*/)?Singles", re.I)
_COINCIDENCES = re.compile(r"(.*/)?(Coincidences|Prompts|delay|OpticalData|pet_data).*", re.I)


def root_rows(
    path: Path,
    name: str,
    contents: root.Contents,
    tree: str | None,
    understood: Callable[[Rows], bool],
) -> Rows:
    """The named tree; else GATE's hits or singles, or the only one that is `understood`."""
    trees = contents.trees
    if not trees:
        raise InputError(
            f"{name} holds no tree or RNTuple. Check that the program that wrote it closed it."
        )
    hits = [key for key in trees if _HITS.fullmatch(key)]
    if not any(trees[key].entries for key in hits):
        hits = [key for key in trees if _SINGLES.fullmatch(key) and trees[key].entries] or hits
    if tree is not None:
        chosen = [_named(tree, contents, name)]
    elif hits and (len(hits) == 1 or all(_has_tracks(trees[key]) for key in hits)):
        chosen = hits
    elif len(trees) > 1 and all(map(_COINCIDENCES.fullmatch, trees)):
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


def _has_tracks(tree: root.Tree) -> bool:
    return "trackid" in map(str.lower, tree.flat)


def _named(tree: str, contents: root.Contents, name: str) -> str:
    if tree in contents.trees:
        return tree
    if tree in contents.histograms:
        raise InputError(f"{name}: {tree!r} is a histogram. Write --histogram {tree}.")
    raise InputError(f"{name}: {unknown('tree', tree, contents.trees)}")
