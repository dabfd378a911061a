"""The gammapair plug-in for GATE 10 on Linux. It needs GATE's Python, and not gammapair.

Build it once for each installation of GATE. That needs a C++17 compiler (CXX, or else c++) and
Geant4's headers, which GATE's wheels lack. Unpack the source of the Geant4 version that
`opengate_info` prints, or take an installation of it. Geant4 itself need not be built.

    python gammapair_gate.py GEANT4_FOLDER

Then, with this folder on the module path, and in a simulation on one thread that emits positrons:

    import gammapair_gate
    sim.user_hook_after_init = gammapair_gate.reconcile
"""

import ctypes
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

_HERE = Path(__file__).resolve().parent
_SOURCES = (
    "gammapair_gate.cc", "ReconciledPhysics.hh", "ReconciledCompton.hh", "AnnihilationPairs.hh",
    "gammapair.h",
)  # fmt: skip

# A function that returns a std::string, by the name that it has under GCC's C++11 ABI alone.
_NEW_ABI_SYMBOL = "_ZN5CLHEP15HepRandomEngine8beginTagB5cxx11Ev"


class PluginError(RuntimeError):
    """The plug-in cannot be built or used. The message names the cause and the cure."""


def reconcile(engine: Any, _argument: Any = None) -> None:
    """GATE's `user_hook_after_init`. If you have a hook of your own, call this from it."""
    if engine.simulation.multithreaded:
        raise PluginError(
            "GATE's worker threads start before this hook, and would run without the plug-in. Set "
            "number_of_threads = 1 and force_multithread_mode = False, and run several jobs."
        )
    if not _library().is_file():
        raise PluginError(
            "The plug-in is not built for this installation of GATE. Run: "
            f"{shlex.join([sys.executable, __file__])} GEANT4_FOLDER"
        )
    ctypes.CDLL(str(_library())).gammapair_reconcile()
    print("gammapair: first scatters of annihilation pairs are reconciled.")  # GATE hides Geant4's


def build(geant4: Path) -> Path:
    """Compile the plug-in against the headers below `geant4`, to suit the GATE that is here."""
    compiler = shlex.split(os.environ.get("CXX") or "c++")
    if sys.platform != "linux":
        raise PluginError("This recipe works on Linux only.")
    if not shutil.which(compiler[0]):
        raise PluginError(f"There is no compiler {compiler[0]}. Install g++, or name one in CXX.")
    headers = _header_folders(geant4)
    module = _core().opengate_core.__file__  # through which we reach GATE's own Geant4
    new_abi = hasattr(ctypes.CDLL(module), _NEW_ABI_SYMBOL)
    with tempfile.TemporaryDirectory(dir=_HERE) as scratch:
        configuration = _write_configuration(Path(scratch))
        built = Path(scratch, "plugin.so")
        command = [
            *(*compiler, "-std=c++17", "-O2", "-shared", "-fPIC"),
            *(f"-D_GLIBCXX_USE_CXX11_ABI={new_abi:d}", "-include", str(configuration)),
            *(f"-I{folder}" for folder in (scratch, *headers)),
            *(str(_HERE / _SOURCES[0]), "-Wl,--no-as-needed", module, "-o", str(built)),
        ]
        if subprocess.run(command).returncode:
            raise PluginError(f"The compiler failed, as above. Is {geant4} a whole Geant4?")
        return built.replace(_library())


def _core() -> Any:
    try:
        import opengate_core  # type: ignore[import-not-found]
    except ImportError as error:
        raise PluginError(
            f"GATE 10 does not load ({error}). Use the Python that runs it."
        ) from None
    return opengate_core


def _library() -> Path:
    """Named after GATE's installation and our sources, so that a stale build is never loaded."""
    core = _core()
    gate = os.path.realpath(core.opengate_core.__file__) + core.GateInfo.get_G4Version()
    sources = b"".join((_HERE / name).read_bytes() for name in _SOURCES)
    return _HERE / f"gammapair_gate-{hashlib.sha256(gate.encode() + sources).hexdigest()[:12]}.so"


def _header_folders(geant4: Path) -> list[Path]:
    """Those of a source tree, which has one for each module, or that of an installation."""
    found = sorted(geant4.rglob("G4Version.hh"))
    wanted = _release(_core().GateInfo.get_G4Version())
    if len(found) != 1:
        raise PluginError(
            f"{geant4} holds {len(found)} copies of Geant4's headers. Name the folder of one "
            f"Geant4 {wanted}, as unpacked source or installed."
        )
    if (given := _release(found[0].read_text())) != wanted:
        raise PluginError(f"These are Geant4 {given}'s headers, and GATE has {wanted}. Get those.")
    if found[0].parts[-4:-1] != ("global", "management", "include"):
        return [found[0].parent]
    return sorted(found[0].parents[3].rglob("include"))


def _release(text: str) -> str:
    """11.4, from a text with a tag such as geant4-11-04-patch-02."""
    match = re.search(r"geant4-(\d+)-(\d+)", text)
    return f"{int(match[1])}.{int(match[2])}" if match else "(unknown)"


def _write_configuration(folder: Path) -> Path:
    """The headers that Geant4's build writes, with GATE's choices in place of an installation's."""
    threads = ["G4MULTITHREADED"] if _core().GateInfo.get_G4MULTITHREADED() else []
    names = ["G4GLOBALCONFIG_HH", "G4_STORE_TRAJECTORY", "G4VERBOSE", *threads]
    (folder / "G4GeomConfig.hh").touch()
    (folder / "G4GlobalConfig.hh").write_text("".join(f"#define {name}\n" for name in names))
    return folder / "G4GlobalConfig.hh"


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    try:
        print(f"Built {build(Path(sys.argv[1]).expanduser())}")
    except (PluginError, OSError) as error:
        sys.exit(f"Error: {error}")
