"""`gammapair geant4`, and the example against a real Geant4 where one is installed.

Each audit gives a wrong verdict less than once in a thousand seeds.
"""

import re
import shutil
import subprocess
from importlib.resources import files

import pytest

import gammapair
from gammapair.io.export.geant4 import SOURCES, write_geant4


def test_it_writes_every_shipped_source_and_all_that_they_include(tmp_path, cli):
    folder = tmp_path / "new" / "plug in"
    written = cli("geant4", folder, "--json").json["files"]
    source = files("gammapair.io.export") / "plugin"
    shipped = {file.name: file.read_bytes() for file in source.iterdir() if file.is_file()}
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == shipped
    assert written == [str(folder / name) for name in SOURCES]
    included = re.findall(r'#include "(.*)"', b"".join(shipped.values()).decode())
    assert set(included) == {name for name in shipped if name.endswith((".h", ".hh"))}


def test_one_taken_name_stops_everything_until_forced(tmp_path, cli):
    (tmp_path / "CMakeLists.txt").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine")
    refused = cli("geant4", tmp_path)
    assert refused.code == 2
    assert "--force" in refused.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]
    assert "RegisterPhysics" in cli("geant4", tmp_path, "--force").out
    assert "find_package(Geant4" in (tmp_path / "CMakeLists.txt").read_text()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_file_or_no_name_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    for name in (tmp_path / "file", tmp_path / "file" / "below", "", None):
        with pytest.raises(gammapair.InputError, match="folder"):
            write_geant4(name)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    if not (shutil.which("geant4-config") and shutil.which("cmake")):
        pytest.skip("the example needs geant4-config and cmake")
    folder = tmp_path_factory.mktemp("example")
    write_geant4(folder)
    prefix = subprocess.check_output(["geant4-config", "--prefix"], text=True).strip()
    for arguments in (["-B", "build", f"-DCMAKE_PREFIX_PATH={prefix}"], ["--build", "build"]):
        subprocess.run(["cmake", *arguments], cwd=folder, check=True)
    return folder / "build" / "first_scatters"


@pytest.mark.parametrize(
    ("flags", "verdict"),
    [
        ("", "reconciled"),
        ("--entanglement --threads 2 --pairs 25 --events 2000", "reconciled"),
        ("--standard", "reconciled"),
        ("--no-plugin --entanglement", "direct"),
        ("--no-plugin", "separable"),
        ("--no-plugin --standard --entanglement", "unpolarized"),
    ],
)
def test_the_examples_table_is_audited_as_expected(example, tmp_path, flags, verdict):
    table = tmp_path / "pairs.csv"
    subprocess.run([example, table, "--events", "5000", *flags.split()], check=True)
    result = gammapair.audit(table)
    assert result.verdict == verdict
    assert 48_000 < result.pairs < 50_000
