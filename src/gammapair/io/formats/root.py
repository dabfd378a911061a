"""ROOT files: TTrees, RNTuples and one-dimensional histograms."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gammapair.core.types import Array, PathLike
from gammapair.io.formats.damage import damage_explained, damaged
from gammapair.io.formats.rows import BATCH, Raw, Rows

_TABLES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


class Place(NamedTuple):
    """Where a column's values are."""

    branch: str
    fields: tuple[str, ...] = ()
    """The leaf of a leaf list, or the member of an object."""
    element: int | None = None
    """Which one, of an array of fixed size."""


class Tree(NamedTuple):
    """A tree's length and columns."""

    entries: int
    flat: dict[str, Place]
    vectors: dict[str, Place]


class Contents(NamedTuple):
    """What a file holds that we can read."""

    trees: dict[str, Tree]
    histograms: list[str]
    keys: dict[str, str]
    """The class of every object, readable or not."""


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
    return Contents(trees, histograms, classes)


def _forms(tree: Any) -> Iterator[tuple[str, Any]]:
    """Each branch that uproot can read, with the shape of its values.

    It fails in many ways on the classes that it does not know. Those are no damage, and no column.
    """
    if not hasattr(tree, "branches"):
        with suppress(NotImplementedError):
            form = tree.to_akform()[0]
            yield from zip(form.fields, form.contents, strict=True)
        return
    for key, branch in tree.iteritems(recursive=True):
        if not branch.branches:
            with suppress(Exception):
                if not (_holds_objects(branch) and "RecordArray" in _form(branch).to_json()):
                    yield key, _form(branch)


def _holds_objects(branch: Any) -> bool:
    """Whether it has C++ objects that are not split into branches, which uproot may not unpack."""
    return "Objects" in repr(getattr(branch, "interpretation", ""))


def _is_leaf_list(branch: Any) -> bool:
    """Those with arrays, such as "e/F:pos[3]/F", uproot gives only to NumPy."""
    return bool(getattr(getattr(branch, "interpretation", None), "to_dtype", np.dtype(int)).names)


def _records(values: Array) -> Any:
    import awkward as ak

    return ak.from_numpy(values, regulararray=True)


def _form(branch: Any) -> Any:
    if _is_leaf_list(branch):
        return _records(np.zeros(1, branch.interpretation.to_dtype)).layout.form
    return branch.interpretation.awkward_form(branch.file)


def _is_scalar(form: Any) -> bool:
    return form.parameter("__array__") == "string" or (form.is_numpy and not form.inner_shape)


def _places(name: str, form: Any, place: Place) -> Iterator[tuple[str, Place, bool]]:
    """The columns in a branch, and whether each is a vector. A leaf list is a record."""
    form = form.content if form.is_option else form
    listed = form.is_list and not _is_scalar(form)
    inner = form.content if listed else form
    if inner.is_record:
        for field, content in zip(inner.fields, inner.contents, strict=True):
            member = place._replace(fields=(*place.fields, field))
            shape = form.copy(content=content) if listed else content
            yield from _places(f"{name}.{field}", shape, member)
    elif _is_scalar(inner) and listed and form.is_regular:
        yield from ((f"{name}_{k}", place._replace(element=k), False) for k in range(form.size))
    elif _is_scalar(inner):
        yield name, place, listed


def _described(tree: Any) -> Tree:
    found = [column for key, form in _forms(tree) for column in _places(key, form, Place(key))]
    flat = {name: place for name, place, vector in found if not vector}
    vectors = {name: place for name, place, vector in found if vector}
    return Tree(int(tree.num_entries), flat, vectors)


def _read_branch(branch: Any, start: int, stop: int) -> Any:
    if _is_leaf_list(branch):
        return _records(branch.array(entry_start=start, entry_stop=stop, library="np"))
    try:
        return branch.array(entry_start=start, entry_stop=stop)
    except Exception as error:
        if not _holds_objects(branch):
            raise
        for number in range(branch.num_baskets):
            branch.basket(number)  # which fails if the bytes themselves are damaged
        raise NotImplementedError(f"the C++ class of branch {branch.name!r}") from error


def _column(branch: Any, place: Place) -> Any:
    import awkward as ak

    for field in place.fields:
        branch = branch[field]
    values = branch if place.element is None else branch[:, place.element]
    return (
        ak.to_numpy(values) if values.layout.is_numpy else ak.to_arrow(values, extensionarray=False)
    )


def _read_tree(tree: Any, shape: Tree, columns: Sequence[str]) -> Iterator[Raw]:
    places = {column: shape.flat.get(column) or shape.vectors[column] for column in columns}
    size = BATCH // 8 if set(columns) & set(shape.vectors) else BATCH
    for start in range(0, shape.entries, size):
        stop = min(start + size, shape.entries)
        keys = {place.branch for place in places.values()}
        read = {key: _read_branch(tree[key], start, stop) for key in keys}
        yield {column: _column(read[place.branch], place) for column, place in places.items()}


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
