"""The kernel cache never serves stale code, and may be absent."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import gammapair

KERNEL = """
from gammapair.core.jit import kernel
from gammapair.callee import answer

@kernel
def entry():
    return answer()
"""
CALLEE = """
from gammapair.core.jit import formula

@formula
def answer():
    return {}
"""


def run(folder, answer, **environment):
    """A kernel's result and its cache hits, in a copy of the package with two more modules."""
    package = folder / "gammapair"
    package.mkdir(exist_ok=True)
    shutil.copytree(Path(gammapair.__file__).parent / "core", package / "core", dirs_exist_ok=True)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(KERNEL)
    (package / "callee.py").write_text(CALLEE.format(answer))
    code = "from gammapair.caller import entry; print(entry(), len(entry.stats.cache_hits))"
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=os.environ | environment).split()


def test_a_change_in_a_callees_file_compiles_afresh(tmp_path):
    cache = {"GAMMAPAIR_CACHE_DIR": str(tmp_path / "cache")}
    assert run(tmp_path, 1, **cache) == [b"1", b"0"]
    assert run(tmp_path, 1, **cache) == [b"1", b"1"]
    assert run(tmp_path, 2, **cache) == [b"2", b"0"]


def test_with_no_writable_cache_the_next_place_or_none_is_used(tmp_path):
    blocked = tmp_path / "file"
    blocked.touch()
    places = dict.fromkeys(["GAMMAPAIR_CACHE_DIR", "XDG_CACHE_HOME"], str(blocked / "cache"))
    places["TMPDIR"] = str(tmp_path)
    assert run(tmp_path, 1, **places) == [b"1", b"0"]
    assert run(tmp_path, 1, **places) == [b"1", b"1"]
    fallback = tmp_path / f"gammapair-{os.getuid()}"
    shutil.rmtree(fallback)
    fallback.touch()
    assert run(tmp_path, 1, **places) == [b"1", b"0"]
