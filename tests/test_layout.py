"""Imports point one way, tests lie where their source does, and public names are documented."""

import ast
from pathlib import Path

import pytest

import gammapair

SOURCE, TESTS = Path(gammapair.__file__).parent, Path(__file__).parent
LAYERS = [
    "core", "physics", "sampling", "setups", "geometry", "transport", "electronics", "simulation",
    "analysis", "io", "runs", "report", "api", "cli",
]  # fmt: skip
"""Each imports only from those before it."""
APART = {("io", "analysis"), ("analysis", "io")}
"""Files are read without the analysis, and the analysis opens no file."""


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file}: the kernel cache follows only absolute imports"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def may_import(layer, name):
    """The package's own exports, such as gammapair.analyze, would lead round the order."""
    package, other, *_ = f"{name}.".split(".")
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    return package != "gammapair" or (other in allowed and (layer, other) not in APART)


def test_every_module_belongs_to_a_layer():
    tops = {file.relative_to(SOURCE).parts[0] for file in SOURCE.rglob("*.py")}
    assert tops == {*LAYERS, "__init__.py", "__main__.py"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_toward_the_physics(layer):
    assert [
        f"{file.relative_to(SOURCE)} imports {name}"
        for file in (SOURCE / layer).rglob("*.py")
        for name in imported_by(file)
        if not may_import(layer, name)
    ] == []


def test_what_may_be_imported():
    assert may_import("io", "gammapair.core.tables.Table")
    assert may_import("core", "numpy")
    for name in ("gammapair.analysis.settings", "gammapair.runs", "gammapair.read", "gammapair"):
        assert not may_import("io", name)
    assert not may_import("analysis", "gammapair.io.atomic")


def test_the_tests_folders_mirror_the_source():
    folders = {file.parent.relative_to(TESTS) for file in TESTS.rglob("test_*.py")}
    assert [folder for folder in folders if not (SOURCE / folder / "__init__.py").exists()] == []
    assert set(LAYERS) <= {folder.parts[0] for folder in folders if folder.parts}


@pytest.mark.parametrize("package", [gammapair, gammapair.physics, gammapair.report])
def test_public_names_exist_and_are_in_the_reference(package):
    reference = (TESTS.parent / "docs" / "reference.md").read_text(encoding="utf-8")
    for name in package.__all__:
        assert getattr(package, name) is not None
        assert f"`{name}" in reference
