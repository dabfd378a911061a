"""`gammapair.sample` and `gammapair.sample_to`."""

from collections import deque
from typing import Any

from gammapair.core.tables import Table
from gammapair.core.types import Json, PathLike
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.runs.execute import choose_seed, execute
from gammapair.runs.plan import Progress, checked_plan, checked_threads, split, within_memory
from gammapair.runs.threads import in_order
from gammapair.sampling.columns import Pairs
from gammapair.sampling.fast import aligned
from gammapair.sampling.pairs import Sampler


def sample(
    n: int | float | str,
    model: str | None = None,
    *,
    method: str = "fast",
    state: Any = None,
    ansatz: Any = None,
    seed: int | None = None,
    energy_kev: Any = ELECTRON_KEV,
    theta_deg: Any = None,
    columns: Any = (),
    axis: Any = None,
    threads: int | None = 1,
) -> Table:
    """Draw the scattering angles of `n` pairs.

    Args:
        n: The number of pairs, as 1000000 or 1e6.
        model: "reconciled" (the default), "direct", "pryce-ward", "separable" or "unpolarized".
        method: "fast", or one of the paper's loops: "rejection" or "staged".
        state: Any two-photon state (see `physics.states`), in place of a model.
        ansatz: A point (B_FF, B_GG) of the paper's general solution, in place of a model.
        seed: With none, one is drawn. The table's `metadata` records it.
        energy_kev: Both photons' energy, or one for each.
        theta_deg: The window (LO, HI) that both scattering angles are drawn within.
        columns: Further groups of columns: "delta_phi", "relative", "energies", "vectors", "all".
        axis: Photon 1's direction for "vectors": "x", "y", "z", three numbers or "isotropic".
        threads: None for every core. The pairs do not depend on it.

    Returns:
        A table with `cos_theta1`, `cos_theta2`, `phi1`, `phi2`, `pol1` and `pol2`.
    """
    sampler = Sampler(
        model, method=method, state=state, ansatz=ansatz, seed=seed,
        energy_kev=energy_kev, theta_deg=theta_deg, columns=columns, axis=axis,
    )  # fmt: skip
    plan, threads = checked_plan(sampler, n), checked_threads(threads)
    with within_memory(8 * len(Pairs._fields) * plan.count, f"{plan.count:,} pairs", "sample_to"):
        pairs = Pairs(*(aligned(plan.count) for _ in Pairs._fields))

    def fill(start: int, stop: int) -> None:
        sampler.fill(Pairs(*(column[start:stop] for column in pairs)), start)

    # Large pieces keep two threads from faulting in the same huge page.
    size = sampler.chunk_size * (4 if plan.count > 16 * threads * sampler.chunk_size else 1)
    deque(in_order(fill, split([plan.share], size), threads), maxlen=0)
    table = sampler.table(pairs, 0)
    table.metadata = plan.header() | {"ranges": [list(plan.share)]}
    return table


def sample_to(
    output: PathLike | None,
    n: int | float | str,
    model: str | None = None,
    *,
    seed: int | str | None = None,
    threads: int | str | None = 1,
    force: bool = False,
    resume: bool = False,
    job: str | tuple[int, int] | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Json:
    """Stream the pairs of `sample` to disk, and return what `gammapair sample --json` prints.

    Args:
        output: A .parquet, .root or .csv file, a run folder, or None for the moments alone.
        force: Replace what is there.
        resume: Complete the unfinished run in the folder.
        job: "I/N" or (I, N), to do only share I of N, from 1.
        scheduler: A Dask scheduler's address, or a client.
        progress: A function that is told the pairs done and the pairs to do.
        settings: `method`, `energy_kev` and the other keywords of `sample`.
    """
    sampler = Sampler(model, seed=choose_seed(seed, output, resume, job), **settings)
    return execute(
        sampler, n, output, threads=threads, force=force, resume=resume, job=job,
        scheduler=scheduler, progress=progress,
    )  # fmt: skip
