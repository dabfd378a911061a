"""`gammapair simulate`."""

from typing import Annotated

from typer import Argument, Option

from gammapair.cli.shared import options, progress
from gammapair.cli.shared.output import show

SetupName = Annotated[
    str, Argument(metavar="[SETUP]", help="A TOML file, or a name that `gammapair example` lists.")
]
_COUNT = "Pairs to generate, as 1e6 (the default) or 1_000_000."
_SECONDS = "In place of -n, the length of a run whose source has an activity_bq."
_STATE = "singlet, separable, unpolarized or a visibility, in place of the set-up's state."
_OUTPUT = "A run folder or a .root file. With none, only the summary is printed."


def command(
    setup: SetupName = "gagg",
    n: Annotated[str | None, Option("-n", metavar="N", help=_COUNT)] = None,
    seconds: Annotated[str | None, Option("--seconds", metavar="T", help=_SECONDS)] = None,
    state: Annotated[str | None, Option("--state", metavar="STATE", help=_STATE)] = None,
    output: Annotated[str | None, Option("-o", "--output", metavar="PATH", help=_OUTPUT)] = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    resume: options.Resume = False,
    job: options.Job = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Follow pairs through a polarimeter or a PET scanner, and record what it sees."""
    from gammapair.api.simulate import simulate_to
    from gammapair.report.runs.simulation import run_text

    n = "1e6" if n is None and seconds is None else n
    with progress.shown() as display:
        result = simulate_to(
            output, setup, n, seconds=seconds, state=state, seed=seed, threads=threads,
            resume=resume, job=job, scheduler=scheduler, force=force, progress=display,
        )  # fmt: skip
    show(result, run_text(result) + (f"\n\nWrote {output}" if output else ""), as_json)
