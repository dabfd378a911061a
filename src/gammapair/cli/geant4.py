"""`gammapair geant4`."""

import shlex
from typing import Annotated

from typer import Argument

from gammapair.cli.shared import options
from gammapair.cli.shared.output import show

_NEXT = """
In your own application, include ReconciledPhysics.hh and, after the electromagnetic physics, add

    physicsList->RegisterPhysics(new gammapair::ReconciledPhysics);

To try the example, with Geant4 11 set up:

    cd {folder}
    cmake -B build -DCMAKE_BUILD_TYPE=Release && cmake --build build
    build/first_scatters pairs.csv && gammapair audit pairs.csv

GATE 10 needs Linux, a C++ compiler, and the unpacked source of the Geant4 version that
`opengate_info` prints, since GATE's wheels have no headers. Build once, with GATE's Python:

    python {folder}/gammapair_gate.py GEANT4_SOURCE

Then put that folder on PYTHONPATH, emit positrons, keep to one thread, and add

    import gammapair_gate
    sim.user_hook_after_init = gammapair_gate.reconcile"""


def command(
    folder: Annotated[str, Argument(metavar="FOLDER", help="Where to write the sources.")],
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the sources of the plug-in for Geant4 and GATE 10, its example, and the C header."""
    from gammapair.io.export.geant4 import write_geant4

    paths = [str(path) for path in write_geant4(folder, force=force)]
    lines = [*(f"Wrote {path}" for path in paths), _NEXT.format(folder=shlex.quote(folder))]
    show({"folder": folder, "files": paths}, "\n".join(lines), as_json)
