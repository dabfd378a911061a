"""The kernel cache never serves stale, foreign or damaged code, and may be absent."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gammapair

KERNEL = """
from gammapair.core.compiler.jit import kernel
from gammapair.callee import answer

@kernel
def entry():
    return answer()
"""
CALLEE = """
from gammapair.core.compiler.jit import formula

@formula
def answer():
    return {}
"""
COMPILED, LOADED = [b"1", b"0"], [b"1", b"1"]


def run(folder, answer, before="", after="", **environment):
    """A kernel's result and its cache hits, in a copy of the package with two more modules."""
    package = folder / "gammapair"
    package.mkdir(exist_ok=True)
    shutil.copytree(Path(gammapair.__file__).parent / "core", package / "core", dirs_exist_ok=True)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(KERNEL)
    (package / "callee.py").write_text(CALLEE.format(answer))
    code = "from gammapair.caller import entry; print(entry(), len(entry.stats.cache_hits))"
    command = [sys.executable, "-B", "-c", "\n".join([before, code, after])]
    environment = {"GAMMAPAIR_CACHE_DIR": str(folder / "cache")} | environment
    return subprocess.check_output(command, cwd=folder, env=os.environ | environment).split()


def test_a_change_in_a_callees_file_compiles_afresh(tmp_path):
    assert run(tmp_path, 1) == COMPILED
    assert run(tmp_path, 1) == LOADED
    assert run(tmp_path, 2) == [b"2", b"0"]


def test_with_no_writable_cache_the_next_place_or_none_is_used(tmp_path):
    blocked = tmp_path / "file"
    blocked.touch()
    places = dict.fromkeys(["GAMMAPAIR_CACHE_DIR", "XDG_CACHE_HOME"], str(blocked / "cache"))
    places["TMPDIR"] = str(tmp_path)
    assert run(tmp_path, 1, **places) == COMPILED
    assert run(tmp_path, 1, **places) == LOADED
    fallback = tmp_path / f"gammapair-{os.getuid()}"
    shutil.rmtree(fallback)
    fallback.touch()
    assert run(tmp_path, 1, **places) == COMPILED


def test_unlike_processors_share_no_file_and_take_none_of_each_others(tmp_path):
    assert run(tmp_path, 1) == COMPILED
    (native,) = (tmp_path / "cache").iterdir()
    content = native.read_bytes()
    assert run(tmp_path, 1, NUMBA_CPU_NAME="generic") == COMPILED
    (generic,) = set((tmp_path / "cache").iterdir()) - {native}
    assert native.read_bytes() == content
    generic.write_bytes(content)  # as Numba's own cache leaves it after a race
    assert run(tmp_path, 1, NUMBA_CPU_NAME="generic") == COMPILED
    assert run(tmp_path, 1, NUMBA_CPU_NAME="generic") == LOADED


def test_a_damaged_file_is_compiled_again_and_mended(tmp_path):
    damage_in_turn = """
from pathlib import Path
from gammapair.core.compiler.jit import kernel
(file,) = Path("cache").iterdir()
whole = file.read_bytes()
half = len(whole) // 2
flipped = whole[:half] + bytes([whole[half] ^ 1]) + whole[half + 1:]
for damaged in (b"", whole[:10], whole[:half], whole[:half].ljust(len(whole), b"\\0"), flipped):
    file.write_bytes(damaged)
    for _ in range(2):
        fresh = kernel(entry.py_func)
        print(fresh(), len(fresh.stats.cache_hits))
"""
    assert run(tmp_path, 1, after=damage_in_turn) == COMPILED + 5 * (COMPILED + LOADED)


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.NullCache",
        "del numba.core.compiler.CompileResult._rebuild, numba.core.compiler.CompileResult._reduce",
        "numba.core.codegen.CPUCodegen.magic_tuple = lambda self, new_argument: ()",
    ],
)
def test_a_numba_with_other_internals_compiles_without_the_cache(tmp_path, change):
    assert run(tmp_path, 1) == COMPILED
    assert run(tmp_path, 1, before=f"import numba.core.ccallback; {change}") == COMPILED


def test_a_compile_is_announced_once_and_a_load_never(tmp_path):
    listen = (
        "from gammapair.core.compiler.notice import *; on_first_compile(lambda m: print(m[:9]))"
    )
    another = "from gammapair.core.compiler.jit import kernel; import gammapair.callee as c\n"
    another += "kernel(c.answer)()"
    assert run(tmp_path, 1, listen, another) == [b"Compiling", *COMPILED]
    assert run(tmp_path, 1, listen, another) == LOADED
