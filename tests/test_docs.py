"""Every `sh` and `python` block of the manual runs, page by page, in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from gammapair.cli.app import build
from gammapair.setups.schema import Spec

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def script_of(page):
    """One Python program for the page, so that later blocks see earlier blocks' names."""
    steps = [
        code if language == "python" else f"subprocess.run(['bash', '-euc', {code!r}], check=True)"
        for language, code in BLOCK.findall(text_of(page))
    ]
    return "\n".join(["import subprocess", *steps])


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_examples_run_and_leave_what_they_name(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, "-c", script_of(page)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip()
    shell = "".join(code for language, code in BLOCK.findall(text_of(page)) if language == "sh")
    for output in re.findall(r" -o ([\w./-]+)(?:\s|$)", shell):
        assert (tmp_path / output).exists()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", text_of(page), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_guide_for_contributors_names_real_files():
    source = ROOT / "src" / "gammapair"
    named = re.findall(
        r"`([\w./]+(?:/|\.py|\.toml|\.ini))`", text_of(ROOT / "docs/contributing.md")
    )
    rooms = {f"{folder.name}/" for folder in source.glob("*/*/")}
    assert len(named) > 50
    assert [
        n for n in named if not ((source / n).exists() or (ROOT / n).exists() or n in rooms)
    ] == []


def test_the_reference_lists_every_flag_and_set_up_key():
    reference = text_of(ROOT / "docs/reference.md")
    for name, command in typer.main.get_command(build()).commands.items():
        rows = "".join(re.findall(rf"^\| `{name}` \|.*", reference, re.MULTILINE))
        flags = {flag for p in command.params for flag in p.opts if flag.startswith("-")}
        assert set(re.findall(r"`(-[\w-]+)`", rows)) >= flags - {"-o", "--json", "--force"}, name
    tables = Spec.model_json_schema()["$defs"].values()
    keys = {key for table in tables for key in table["properties"]}
    assert "threshold_kev" in keys
    assert [key for key in keys if f"`{key}`" not in reference] == []
