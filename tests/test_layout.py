"""Imports point one way, and the public names are the documented ones."""

import ast
from pathlib import Path

import pytest

import gammapair

SOURCE = Path(gammapair.__file__).parent
LAYERS = [
    "core", "physics", "sampling", "setups", "geometry", "transport", "electronics", "simulation",
    "analysis", "io", "runs", "report", "api", "cli",
]  # fmt: skip


def rank(parts):
    """-1 for the package itself."""
    return LAYERS.index(parts[0]) if parts and parts[0] in LAYERS else -1


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file}: the kernel cache follows only absolute imports"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_only_toward_the_physics():
    wrong = [
        f"{file.relative_to(SOURCE)} imports {name}"
        for file in SOURCE.rglob("*.py")
        if file.parent != SOURCE
        for name in imported_by(file)
        if name.startswith("gammapair.")
        and rank(name.split(".")[1:]) > rank(file.relative_to(SOURCE).parts)
    ]
    assert not wrong


@pytest.mark.parametrize("package", [gammapair, gammapair.physics, gammapair.report])
def test_public_names_exist_and_are_in_the_reference(package):
    reference = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
    for name in package.__all__:
        assert getattr(package, name) is not None
        assert f"`{name}" in reference
