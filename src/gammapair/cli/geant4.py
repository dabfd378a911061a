"""`gammapair geant4`."""

import shlex
from typing import Annotated

from typer import Argument

from gammapair.cli import options
from gammapair.cli.output import show

_NEXT = """
In your own application, include ReconciledPhysics.hh and, after the electromagnetic physics, add

    physicsList->RegisterPhysics(new gammapair::ReconciledPhysics);

To try the example, with Geant4 11 set up:

    cd {folder}
    cmake -B build -DCMAKE_BUILD_TYPE=Release && cmake --build build
    build/first_scatters pairs.csv && gammapair audit pairs.csv"""


def command(
    folder: Annotated[str, Argument(metavar="FOLDER", help="Where to write the sources.")],
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the sources of the Geant4 plug-in, its example, and the C header."""
    from gammapair.io.export.geant4 import write_geant4

    paths = [str(path) for path in write_geant4(folder, force=force)]
    lines = [*(f"Wrote {path}" for path in paths), _NEXT.format(folder=shlex.quote(folder))]
    show({"folder": folder, "files": paths}, "\n".join(lines), as_json)
