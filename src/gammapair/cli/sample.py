"""`gammapair sample`."""

from typing import Annotated

from typer import Option

from gammapair.cli.shared import options, progress
from gammapair.cli.shared.output import show

_MODEL = "reconciled (the default), direct, pryce-ward, separable or unpolarized."
_STATE = (
    "A two-photon state in place of a model: a name such as singlet or psi+, a visibility, "
    "linear-deg:0,90, ket:0,1,-1,0, matrix:ROW;ROW;ROW;ROW or 0.7*singlet+0.3*separable."
)
_ANSATZ = "A point of the paper's general solution, in place of a model."
_ENERGY = "Both photons' energy, or each one's. By default the electron's rest energy."
_COLUMNS = "Further columns, with commas: delta_phi, relative, energies, vectors, or all."
_AXIS = "Add the vectors, with photon 1 along x, y, z, X,Y,Z or isotropic."
_OUTPUT = "A .parquet, .root or .csv file, or a run folder."


def command(
    n: options.Count = "1e6",
    model: Annotated[str | None, Option(metavar="NAME", help=_MODEL)] = None,
    state: Annotated[str | None, Option("--state", metavar="STATE", help=_STATE)] = None,
    ansatz: Annotated[str | None, Option(metavar="BFF,BGG", help=_ANSATZ)] = None,
    method: Annotated[str, Option(metavar="NAME", help="fast, rejection or staged.")] = "fast",
    energy_kev: Annotated[str | None, Option(metavar="E[,E2]", help=_ENERGY)] = None,
    theta_deg: options.ThetaDeg = None,
    columns: Annotated[str | None, Option(metavar="GROUPS", help=_COLUMNS)] = None,
    axis: Annotated[str | None, Option("--axis", metavar="AXIS", help=_AXIS)] = None,
    output: Annotated[str | None, Option("-o", "--output", metavar="PATH", help=_OUTPUT)] = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    resume: options.Resume = False,
    job: options.Job = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Draw pairs' scattering angles, and print their moments."""
    from gammapair.api.sample import sample_to
    from gammapair.physics.compton import ELECTRON_KEV
    from gammapair.report.runs.pairs import pairs_text

    with progress.shown() as display:
        result = sample_to(
            output, n, model, state=state, ansatz=ansatz, method=method,
            energy_kev=ELECTRON_KEV if energy_kev is None else energy_kev, theta_deg=theta_deg,
            columns=columns, axis=axis, seed=seed, threads=threads, resume=resume, job=job,
            scheduler=scheduler, force=force, progress=display,
        )  # fmt: skip
    text = pairs_text(result) + (f"\n\nWrote {output}" if output else "")
    show(result, text, as_json)
