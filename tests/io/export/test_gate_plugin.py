"""The GATE 10 recipe, against stand-ins for GATE's module and for the Geant4 that it holds.

docs/plugin.md says what was run in GATE itself.
"""

import ctypes
import re
import runpy
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from gammapair.io.export.geant4 import write_geant4

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("c++"), reason="the recipe needs Linux and c++"
)

GEANT4 = """
#include <string>
struct G4String : std::string { using std::string::string; G4String(std::string s) { swap(s); } };
struct G4UIcommand { static G4String ConvertToString(int); };
namespace CLHEP { struct HepRandomEngine { static std::string beginTag(); }; }
"""
LIBRARY = """
G4String G4UIcommand::ConvertToString(int n) { return std::to_string(n); }
std::string CLHEP::HepRandomEngine::beginTag() { return ""; }
"""
PHYSICS = """
#include <G4GlobalConfig.hh>
#include <G4Version.hh>
#include <cstdio>
#include <cstring>
#ifndef G4MULTITHREADED
#error
#endif
namespace gammapair {
inline void Refuse(const G4String& why) { std::puts(why.c_str()); }
%s
struct ReconciledPhysics {
  void ConstructProcess() { RequireSameAbi(); std::puts("constructed"); std::fflush(stdout); }
};
}
"""


def engine(multithreaded=False):
    return SimpleNamespace(simulation=SimpleNamespace(multithreaded=multithreaded))


def compiled(source, abi, *more):
    library = source.with_suffix(f".{abi}.so")
    flags = ["-std=c++17", "-O2", "-shared", "-fPIC", f"-D_GLIBCXX_USE_CXX11_ABI={abi}"]
    subprocess.run(["c++", *flags, source, *more, "-o", library], check=True)
    return str(library)


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    """The script as it is written out. Of the physics, only the check of the ABI is kept."""
    write_geant4(tmp_path / "plug in")
    physics = tmp_path / "plug in" / "ReconciledPhysics.hh"
    check = re.search(r"inline void RequireSameAbi.*?\n}\n", physics.read_text(), re.DOTALL)
    physics.write_text(PHYSICS % check[0])
    headers = tmp_path / "geant4/source/global/management/include"
    headers.mkdir(parents=True)
    (headers / "G4Version.hh").write_text(f"// $Name: geant4-11-04 $\n{GEANT4}")
    (tmp_path / "core.cc").write_text(GEANT4 + LIBRARY)
    info = SimpleNamespace(
        get_G4Version=lambda: "$Name: geant4-11-04-patch-02 [MT]$", get_G4MULTITHREADED=lambda: True
    )
    core = SimpleNamespace(GateInfo=info, opengate_core=SimpleNamespace(__file__="core.so"))
    monkeypatch.setitem(sys.modules, "opengate_core", core)
    script = runpy.run_path(str(tmp_path / "plug in" / "gammapair_gate.py"))
    return SimpleNamespace(**script, headers=headers, module=core.opengate_core)


@pytest.mark.parametrize("abi", [0, 1])
def test_it_builds_for_gates_abi_and_the_other_is_named_as_the_fault(recipe, tmp_path, capfd, abi):
    recipe.module.__file__ = compiled(tmp_path / "core.cc", abi)
    recipe.build(tmp_path / "geant4")
    recipe.reconcile(engine())
    assert capfd.readouterr().out.startswith("constructed\ngammapair: first scatters")

    (recipe.headers / "G4GlobalConfig.hh").write_text("#define G4MULTITHREADED")
    entry = tmp_path / "plug in" / "gammapair_gate.cc"
    wrong = compiled(entry, 1 - abi, f"-I{recipe.headers}", recipe.module.__file__)
    ctypes.CDLL(wrong).gammapair_reconcile()
    assert f"with -D_GLIBCXX_USE_CXX11_ABI={abi}." in capfd.readouterr().out


def test_what_would_run_without_the_plugin_or_crash_is_refused(recipe, tmp_path, monkeypatch):
    with pytest.raises(recipe.PluginError, match="number_of_threads = 1"):
        recipe.reconcile(engine(multithreaded=True))
    with pytest.raises(recipe.PluginError, match="not built for this installation"):
        recipe.reconcile(engine())
    with pytest.raises(recipe.PluginError, match=r"0 copies .* Geant4 11\.4"):
        recipe.build(tmp_path / "nowhere")
    (recipe.headers / "G4Version.hh").write_text("$Name: geant4-11-03-patch-02 $")
    with pytest.raises(recipe.PluginError, match=r"11\.3's headers, and GATE has 11\.4"):
        recipe.build(tmp_path / "geant4")
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(recipe.PluginError, match="no compiler"):
        recipe.build(tmp_path / "geant4")
