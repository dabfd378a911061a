"""Choosing which of a ROOT file's trees to read."""

import fnmatch
import re
from collections.abc import Callable
from pathlib import Path

from gammapair.core.errors import InputError, unknown
from gammapair.io.formats import root
from gammapair.io.formats.rows import Rows
from gammapair.io.layouts.events.joining import HOW_TO_JOIN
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
    join: Callable[[list[Rows]], Rows] | None = None,
) -> Rows:
    """The named tree; else GATE's hits or singles, or the only one that is `understood`.

    With `join`, several trees may be named or understood. They are the heads of one acquisition.
    """
    trees = contents.trees
    if not trees:
        raise _no_table(name, contents)
    hits = [key for key in trees if _HITS.fullmatch(key)]
    if not any(trees[key].entries for key in hits):
        hits = [key for key in trees if _SINGLES.fullmatch(key) and trees[key].entries] or hits
    if tree is not None:
        chosen = _named(tree, contents, name)
        if len(chosen) > 1 and not join:
            raise InputError(f"{name}: --tree names several. If each is a head, {HOW_TO_JOIN}.")
    elif hits and _are_all(hits, trees, joining=bool(join)):
        chosen = hits
    elif len(trees) > 1 and all(map(_COINCIDENCES.fullmatch, trees)):
        raise no_hits(name)
    else:
        filled = [key for key in trees if trees[key].entries] or list(trees)[:1]
        known = [key for key in filled if understood(root.tree_rows(path, name, {key: trees[key]}))]
        chosen = known or filled
        if join:
            chosen = _most_detailed(chosen)
        elif len(chosen) > 1:
            listed = ", ".join(f"{key} ({trees[key].entries:,} entries)" for key in chosen)
            heads = f" If each is a head, {HOW_TO_JOIN}." if known else ""
            raise InputError(
                f"{name} holds several trees: {listed}. Choose one with --tree NAME.{heads}"
            )
    if not any(trees[key].entries for key in chosen):
        cure = RECORD_HITS if _has_tracks(trees[chosen[0]]) else "Check the program that wrote it."
        raise InputError(f"{name}: the tree {chosen[0]!r} is empty. {cure}")
    shapes = {key: trees[key] for key in chosen if trees[key].entries}
    if not all(shape.flat or shape.vectors for shape in shapes.values()):
        raise InputError(
            f"{name}: the tree {chosen[0]!r} has no branch of numbers, text or vectors of them. "
            "Write the hits as plain branches, or split their objects."
        )
    if join and len(shapes) > 1:
        return join([root.tree_rows(path, name, {key: shape}) for key, shape in shapes.items()])
    return root.tree_rows(path, name, shapes)


def _no_table(name: str, contents: root.Contents) -> InputError:
    if not contents.keys:
        return InputError(f"{name} holds nothing. Check that the program that wrote it closed it.")
    listed = ", ".join(f"{key} ({kind})" for key, kind in list(contents.keys.items())[:8])
    return InputError(
        f"{name} holds no tree or RNTuple, but {listed}{', and more' * (len(contents.keys) > 8)}. "
        "Give a file with a tree of hits or angles, or a TH1 of Δφ."
    )


def _are_all(hits: list[str], trees: dict[str, root.Tree], joining: bool) -> bool:
    """Whether the trees with GATE's names are those to read. Hits2 may be a second head."""
    if len(hits) > 1:
        return joining or all(_has_tracks(trees[key]) for key in hits)
    return not joining or sum(key.startswith(hits[0]) for key in trees) == 1


def _most_detailed(keys: list[str]) -> list[str]:
    """Hits rather than the singles that were summed from them."""
    hits = [key for key in keys if "hit" in key.lower()]
    return hits if len(hits) > 1 else keys


def _has_tracks(tree: root.Tree) -> bool:
    return "trackid" in map(str.lower, tree.flat)


def _named(tree: str, contents: root.Contents, name: str) -> list[str]:
    """A tree, or several as `A,B` or `Singles_*`."""
    if tree in contents.trees:
        return [tree]
    if tree in contents.histograms:
        raise InputError(f"{name}: {tree!r} is a histogram. Write --histogram {tree}.")
    found = {part: fnmatch.filter(contents.trees, part.strip()) for part in tree.split(",")}
    if missing := [part for part, keys in found.items() if not keys]:
        raise InputError(f"{name}: {unknown('tree', missing[0], contents.trees)}")
    return list(dict.fromkeys(key for keys in found.values() for key in keys))
