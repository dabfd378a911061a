"""Flags that several commands share. Values stay text here; the library checks them."""

from typing import Annotated

from typer import Option

AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
Force = Annotated[bool, Option("--force", help="Replace the output if it exists.")]
Report = Annotated[
    str | None, Option("-o", "--output", metavar="REPORT.html", help="Write a page of figures.")
]
Count = Annotated[str, Option("-n", metavar="N", help="Pairs to generate, as 1e6 or 1_000_000.")]
Seed = Annotated[
    str | None, Option("--seed", metavar="N", help="By default one is drawn and printed.")
]
Threads = Annotated[
    str | None, Option("--threads", metavar="N", help="By default every core that we may use.")
]
ThetaDeg = Annotated[
    str | None,
    Option("--theta-deg", metavar="LO:HI", help="The window of both photons' scattering angles."),
]
Resume = Annotated[bool, Option("--resume", help="Complete the unfinished run in the -o folder.")]
Job = Annotated[
    str | None, Option("--job", metavar="I/N", help="Do share I of N, from 1. Needs --seed and -o.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
]
