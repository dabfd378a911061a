"""The flags that say how to read users' files, shared by `analyze`, `audit` and `reweight`."""

from typing import Annotated, Any

from typer import Option

Column = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="NAME=THEIRS",
        help="Which of the file's columns is which, as in energy=Edep. Repeat it for each.",
    ),
]
Unit = Annotated[
    list[str] | None,
    Option(
        "--unit",
        metavar="[NAME=]UNIT",
        help="A unit that the file does not state: MeV, cm, deg. energy=MeV overrules the file.",
    ),
]
Azimuths = Annotated[
    str | None,
    Option(
        "--azimuths",
        metavar="common|own",
        help="Whether both azimuths turn about one axis, or each about its photon's direction.",
    ),
]
Tree = Annotated[str | None, Option("--tree", metavar="NAME", help="The ROOT tree to read.")]
Histogram = Annotated[
    str | None, Option("--histogram", metavar="NAME", help="The ROOT histogram of Δφ to read.")
]
RawFormat = Annotated[
    str | None,
    Option(
        "--raw-format",
        metavar="KIND",
        help="The kind of a headerless binary file that does not prove it, such as petsys-groups.",
    ),
]
Heads = Annotated[
    bool,
    Option("--heads", help="Join the files, or a file's trees, by event number: each is one head."),
]
Truth = Annotated[bool, Option("--truth", help="Read a run's true hits, not its read-out.")]


def keywords(
    column: list[str] | None = None,
    unit: list[str] | None = None,
    azimuths: str | None = None,
    tree: str | None = None,
    histogram: str | None = None,
    truth: bool = False,
    heads: bool = False,
) -> dict[str, Any]:
    """The flags as keywords of the Python functions, without those that were not given."""
    given = {
        "columns": column,
        "units": unit,
        "azimuths": azimuths,
        "tree": tree,
        "histogram": histogram,
        "truth": truth,
        "heads": heads,
    }
    return {name: value for name, value in given.items() if value}
