"""Write out the sources of the Geant4 plug-in, which ship inside the package."""

from importlib.resources import files
from pathlib import Path

from gammapair.core.types import PathLike
from gammapair.io.atomic import free_files, write_text

SOURCES = (
    "gammapair.h",
    "ReconciledPhysics.hh",
    "ReconciledCompton.hh",
    "AnnihilationPairs.hh",
    "first_scatters.cc",
    "CMakeLists.txt",
    "gammapair_gate.cc",
    "gammapair_gate.py",
)


def write_geant4(folder: PathLike, *, force: bool = False) -> list[Path]:
    """Write the C header, the plug-in for Geant4 and GATE 10 and its example into `folder`.

    Returns the files. If one of the names is taken, nothing is written unless `force` is true.
    Other files stay.
    """
    paths = free_files(folder, SOURCES, force)
    shipped = files("gammapair.io.export") / "plugin"
    for path in paths:
        write_text(path, (shipped / path.name).read_text(encoding="utf-8"), force)
    return paths
