"""The time left, in a log and on a terminal. The clock is the tests' own."""

import os
import re
import subprocess
import sys

import pytest

from gammapair.cli.shared import progress


@pytest.fixture
def work(monkeypatch):
    """Do 2,000 things, from a list of (seconds since the start, things done)."""

    def follow(steps, *things):
        now = 0
        monkeypatch.setattr(progress, "monotonic", lambda: now)
        with progress.shown(*things) as display:
            for seconds, done in steps:
                now = seconds
                display(done, 2000)

    return follow


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    return lambda: monkeypatch.setattr(sys.stderr, "isatty", lambda: True)


def test_a_log_gets_a_line_every_half_minute_and_compiling_does_not_count(
    work, capsys, monkeypatch
):
    monkeypatch.setenv("FORCE_COLOR", "1")
    work([(0, 0), (60, 100), (70, 200), (71, 210), (101, 510), (250, 2000)])
    assert capsys.readouterr() == (
        "",
        "10% of 2,000 pairs, 0:03:00 left\n26% of 2,000 pairs, 0:02:29 left\n",
    )


def test_resumed_work_and_slow_steps_have_their_own_rate(work, capsys):
    work([(0, 1000), (600, 1100), (1200, 1200)], "scan points")
    assert capsys.readouterr().err.endswith("60% of 2,000 scan points, 1:20:00 left\n")


def test_short_work_shows_nothing(work, terminal, capsys):
    for prepare in (list, terminal):
        prepare()
        work([(0, 0), (0.5, 100), (1.9, 1000), (3, 2000)])
        assert capsys.readouterr() == ("", "")


def test_a_terminal_gets_a_bar_that_goes_at_the_end(work, terminal, capsys):
    terminal()
    work([(0, 0), (10, 100), (20, 200), (21, 210)])
    out, err = capsys.readouterr()
    assert out == ""
    assert "10% of 2,000 pairs, 0:02:59 left" in re.sub(r"\x1b\[[\d;]*m", "", err)
    assert "\x1b[?25h" in err  # the cursor is back
    assert err.endswith("\x1b[2K")  # and the line erased


HUNG_UP = """
import os
from gammapair.cli.shared import progress
window, terminal = os.openpty()
os.dup2(terminal, 2)
progress.QUIET_SECONDS = progress.BAR_SECONDS = 0
with progress.shown() as display:
    for done in range(9):
        display(done, 10)
        if done == {last}:
            print(b"pairs" in os.read(window, 4096) or b"pairs" in os.read(window, 4096))
            os.close(window)
print("done")
"""


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no pseudo-terminals")
@pytest.mark.parametrize("last", [4, 8])
def test_a_terminal_that_has_gone_does_not_end_the_work(last):
    command = [sys.executable, "-c", HUNG_UP.format(last=last)]
    environment = os.environ | {"TERM": "xterm", "PYTHONUNBUFFERED": ""}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout) == (0, "True\ndone\n")


def test_long_work_is_announced_once_with_its_cure(work, capsys):
    work([(0, 0), (3, 10), (6, 20), (40, 130), (80, 260)], "pairs", "Do less.")
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "This will take about 10 more minutes. Do less."
    assert [line.endswith("left") for line in lines[1:]] == [True] * 3
    work([(0, 0), (3, 100), (6, 200)], "pairs", "Do less.")
    assert "Do less" not in capsys.readouterr().err
