"""`gammapair.simulate` and `gammapair.simulate_to`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.producer import Chunk, add_tallies
from gammapair.core.tables import Run
from gammapair.core.types import Json, PathLike
from gammapair.geometry.setup import Setup
from gammapair.io.store.writers import is_folder
from gammapair.runs.execute import choose_seed, execute, pass_on_warnings
from gammapair.runs.plan import Plan, Progress, checked_plan, checked_threads, within_memory
from gammapair.runs.threads import in_order
from gammapair.simulation.growing import GrowingTable
from gammapair.simulation.producer import Simulation
from gammapair.simulation.timed.producer import TimedSimulation, producer_of

AnySetup = PathLike | Mapping[str, Any] | Setup
_SMALL_RUN = 2**16
"""So few pairs always fit. A pilot run to size them could be longer, and outlast a slow clock."""


def simulate(
    setup: AnySetup,
    n: int | float | str | None = None,
    *,
    seconds: float | str | None = None,
    state: Any = None,
    seed: int | None = None,
    threads: int | None = 1,
) -> Run:
    """Follow `n` pairs through a set-up, and keep the events that its trigger accepts in memory.

    Args:
        setup: A TOML file, a bundled name such as "gagg", a dictionary or a `Setup`.
        n: The number of pairs to generate, as 1000000 or 1e6.
        seconds: In place of `n`, the length of a run whose source has an `activity_bq`.
        state: "singlet", "separable", "unpolarized" or a visibility, in place of the set-up's.
        seed: With none, one is drawn. The run's `metadata` records it.
        threads: None for every core. The result does not depend on it.

    Returns:
        A run with the tables `events`, `hits` and `readout` and, if it is timed, `coincidences`.
        Its `metadata["summary"]` holds the efficiencies and rates.
    """
    simulation, n = _sized(_with_state(setup, state), checks.seed(seed), n, seconds)
    plan, threads = checked_plan(simulation, n), checked_threads(threads)
    at_once = threads == 1 and isinstance(simulation, Simulation)
    size = plan.count * simulation.bytes_per_pair if plan.count > _SMALL_RUN else 0
    with within_memory(size, f"The events of {plan.count:,} pairs", "simulate_to"):
        whole = simulation.produce(*plan.share) if at_once else _in_chunks(plan, threads)
    metadata = plan.metadata(whole.tally)
    for table in whole.tables.values():
        table.metadata = metadata
    pass_on_warnings(metadata["summary"])
    return Run(metadata["emitted"], metadata=metadata, **whole.tables)


def _in_chunks(plan: Plan, threads: int) -> Chunk:
    """Each chunk is copied into the run as it arrives, while the threads go on."""
    columns: dict[str, GrowingTable] = {}
    tallies, done = [], 0.0
    for chunk in in_order(plan.producer.produce, plan.chunks(), threads):
        tallies.append(chunk.tally)
        done += chunk.tally["pairs"] / max(plan.count, 1)
        for name, table in chunk.tables.items():
            if name not in columns:
                columns[name] = GrowingTable({c: table.raw(c).dtype for c in table.columns})
            columns[name].append(table.raw, len(table), done)
    tables = {name: columns[name].table(table.labels) for name, table in chunk.tables.items()}
    return Chunk(tables, add_tallies(*tallies))


def simulate_to(
    output: PathLike | None,
    setup: AnySetup,
    n: int | float | str | None = None,
    *,
    seconds: float | str | None = None,
    state: Any = None,
    seed: int | str | None = None,
    threads: int | str | None = 1,
    force: bool = False,
    resume: bool = False,
    job: str | tuple[int, int] | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Json:
    """Stream the run of `simulate` to disk, and return what `gammapair simulate --json` prints.

    Args:
        output: A run folder, a .root file, or None for the summary alone.
        force: Replace what is there.
        resume: Complete the unfinished run in the folder.
        job: "I/N" or (I, N), to do only share I of N, from 1.
        scheduler: A Dask scheduler's address, or a client.
        progress: A function that is told the pairs done and the pairs to do.
    """
    if output is not None and not is_folder(output) and Path(output).suffix.lower() != ".root":
        raise InputError(
            f"A run has several tables, and {output} can hold one. Write to a folder, such as "
            f"{Path(output).with_suffix('')}, or to a .root file."
        )
    seed = choose_seed(seed, output, resume, job)
    simulation, n = _sized(_with_state(setup, state), seed, n, seconds)
    return execute(
        simulation, n, output, threads=threads, force=force, resume=resume, job=job,
        scheduler=scheduler, progress=progress,
    )  # fmt: skip


def _sized(
    setup: Setup, seed: int, n: Any, seconds: Any
) -> tuple[Simulation | TimedSimulation, Any]:
    """The simulation, and its number of pairs."""
    if n is not None and seconds is not None:
        raise InputError("-n and --seconds both set the length of the run. Give only one.")
    if n is None and seconds is None:
        raise InputError("Give the number of pairs, n, or for a source with an activity, seconds.")
    simulation = producer_of(setup, seed, seconds)
    return simulation, n if isinstance(simulation, Simulation) else simulation.checked_count(n)


def _with_state(setup: AnySetup, state: Any) -> Setup:
    return Setup(setup) if state is None else Setup(setup).with_source(state=state)
