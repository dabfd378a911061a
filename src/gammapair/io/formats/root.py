"""ROOT files: TTrees, RNTuples and one-dimensional histograms."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gammapair.core.types import Array, PathLike
from gammapair.io.formats.damage import damage_explained, damaged
from gammapair.io.formats.rows import BATCH, Raw, Rows

_TABLES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


class Tree(NamedTuple):
    """A tree's length and columns."""

    entries: int
    flat: dict[str, tuple[str, int | None]]
    """For each column its branch, and its index if the branch is an array of fixed size."""
    vectors: tuple[str, ...]


class Contents(NamedTuple):
    """What a file holds that we can read."""

    trees: dict[str, Tree]
    histograms: list[str]
    keys: list[str]
    """Every object, readable or not."""


class Binned(NamedTuple):
    """A histogram as its file has it."""

    edges: Array
    counts: Array
    variances: Array | None
    outside: float = 0.0
    """The underflow and overflow."""
    axis: str = ""
    title: str = ""


@contextmanager
def opened(path: Path, name: PathLike) -> Iterator[Any]:
    """Through an open file, so that no name is taken for a URL and nothing is memory-mapped."""
    import uproot

    with (
        damage_explained(name),
        open(path, "rb") as handle,
        uproot.open(handle, array_cache=None) as file,
    ):
        if (promised := file.file.fEND) > (size := path.stat().st_size):
            raise damaged(name, f"it has {size:,} of its {promised:,} bytes")
        yield file


def contents(path: Path, name: str) -> Contents:
    """The newest cycle of each tree and histogram, in any directory of the file."""
    with opened(path, name) as file:
        classes = file.classnames(cycle=False)
        trees = {key: _described(file[key]) for key, kind in classes.items() if kind in _TABLES}
    histograms = [key for key, kind in classes.items() if kind.startswith("TH1")]
    return Contents(trees, histograms, list(classes))


def _forms(tree: Any) -> Iterator[tuple[str, Any]]:
    """Each branch that uproot can read, with the shape of its values."""
    if not hasattr(tree, "branches"):
        form = tree.to_akform()[0]
        yield from zip(form.fields, form.contents, strict=True)
        return
    import uproot

    for key, branch in tree.iteritems(recursive=True):
        if not branch.branches:
            try:
                yield key, branch.interpretation.awkward_form(tree.file)
            except (uproot.interpretation.objects.CannotBeAwkward, uproot.UnknownInterpretation):
                continue


def _is_scalar(form: Any) -> bool:
    return form.parameter("__array__") == "string" or (form.is_numpy and not form.inner_shape)


def _described(tree: Any) -> Tree:
    flat: dict[str, tuple[str, int | None]] = {}
    vectors = []
    for key, form in _forms(tree):
        form = form.content if form.is_option else form
        if _is_scalar(form):
            flat[key] = (key, None)
        elif form.is_list and _is_scalar(form.content):
            if form.is_regular:
                flat |= {f"{key}_{index}": (key, index) for index in range(form.size)}
            else:
                vectors.append(key)
    return Tree(int(tree.num_entries), flat, tuple(vectors))


def _read_branch(tree: Any, key: str, start: int, stop: int) -> Any:
    import awkward as ak

    values = tree[key].array(entry_start=start, entry_stop=stop)
    if values.layout.is_numpy or values.layout.is_regular:
        return ak.to_numpy(values)
    return ak.to_arrow(values, extensionarray=False)


def _read_tree(tree: Any, shape: Tree, columns: Sequence[str]) -> Iterator[Raw]:
    places = {column: shape.flat.get(column, (column, None)) for column in columns}
    size = BATCH // 8 if set(columns) & set(shape.vectors) else BATCH
    for start in range(0, shape.entries, size):
        stop = min(start + size, shape.entries)
        keys = {key for key, _ in places.values()}
        read = {key: _read_branch(tree, key, start, stop) for key in keys}
        yield {c: read[key] if i is None else read[key][:, i] for c, (key, i) in places.items()}


def tree_rows(path: Path, name: str, trees: dict[str, Tree]) -> Rows:
    """One tree, or the columns that several share, tree after tree."""
    first, *others = trees.values()
    flat = tuple(column for column in first.flat if all(column in t.flat for t in others))
    vectors = tuple(column for column in first.vectors if all(column in t.vectors for t in others))

    def read(columns: Sequence[str]) -> Iterator[Raw]:
        with opened(path, name) as file:
            for key, shape in trees.items():
                yield from _read_tree(file[key], shape, columns)

    words = f"ROOT tree{'s' * bool(others)} {', '.join(trees)}"
    tree = "Hits" if others else next(iter(trees))
    return Rows(name, words, flat, read, vectors, tree, split=bool(others))


def read_histograms(path: Path, name: str, keys: Sequence[str]) -> dict[str, Binned]:
    """The named TH1s."""
    with opened(path, name) as file:
        return {key: _binned(file[key]) for key in keys}


def _binned(histogram: Any) -> Binned:
    counts = np.asarray(histogram.values(flow=True), dtype=float)
    return Binned(
        np.asarray(histogram.axis().edges(), dtype=float),
        counts[1:-1],
        np.asarray(histogram.variances(), dtype=float) if histogram.weighted else None,
        counts[0] + counts[-1],
        str(histogram.axis().member("fTitle")),
        str(histogram.title).strip(),
    )
