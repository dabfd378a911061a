"""What a person sees: a command's text, a page's tables, and what a figure draws."""

import contextlib
import html
import io
import json
import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
from matplotlib.figure import Figure

from gammapair.cli.app import run

NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")


def printed(*arguments):
    """The standard output of a command that succeeds. Unlike `cli`, any fixture may call it."""
    with contextlib.redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit) as stop:
        run([str(argument) for argument in arguments])
    assert not stop.value.code, arguments
    return out.getvalue()


def printed_json(*arguments):
    return json.loads(printed(*arguments, "--json"))


def rows_of(text):
    """Aligned text as {a line's first cell: its other cells}."""
    lines = (re.split(r" {2,}", line) for line in text.splitlines())
    return {first: others for first, *others in lines if others}


def line_with(words, text):
    (line,) = (line for line in text.splitlines() if words in line)
    return line


def assert_shows(text, *values):
    """The numbers in a text, or in its cells, are these values, rounded to the digits shown.

    Two digits of an error must be shown, and as many decimals of its value.
    """
    text = text if isinstance(text, str) else "  ".join(text)
    shown = [Decimal(number.replace(",", "")) for number in NUMBER.findall(text)]
    assert len(shown) == len(values), (text, values)
    for number, value in zip(shown, values, strict=True):
        last_digit = 10.0 ** number.as_tuple().exponent
        assert abs(float(number) - value) <= 0.5001 * last_digit, (text, values)
    for pair in re.findall(r"(-?[\d.]+) ± ([\d.]+)", text):
        value, error = (Decimal(number).as_tuple() for number in pair)
        assert len(error.digits) >= 2, text
        assert value.exponent == error.exponent, text


def assert_close(drawn, expected):
    np.testing.assert_allclose(np.asarray(drawn, float), expected, rtol=1e-6, atol=1e-9)


@contextlib.contextmanager
def saved_figures():
    """The figures that are saved in the block, in order. To spare time, none is rendered."""
    figures = []

    def keep(figure, target, **_):
        if figure not in figures:
            figures.append(figure)
        if not hasattr(target, "write"):
            Path(target).touch()

    with mock.patch.object(Figure, "savefig", keep):
        yield figures


def page_text(path):
    """A page as a terminal would show it, with a line for each paragraph and each table row."""
    body = path.read_text(encoding="utf-8").partition("<body>")[2]
    body = re.sub(r"</(tr|li)>", "\n", re.sub(r"</t[dh]>", "  ", body))
    return "\n".join(map(str.rstrip, html.unescape(re.sub(r"<[^>]*>", "", body)).splitlines()))


class Points(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    error: np.ndarray


def points_of(container):
    """The markers of an `errorbar`, and half the length of their bars."""
    markers, _, (bars,) = container.lines
    errors = [np.ptp(bar[:, 1]) / 2 if len(bar) else np.nan for bar in bars.get_segments()]
    return Points(*(np.asarray(data, float) for data in (*markers.get_data(), errors)))


def legend_of(ax):
    """{the text of a legend's entry: what it stands for}."""
    handles, labels = ax.get_legend_handles_labels()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == labels
    return dict(zip(labels, handles, strict=True))


def axes_with(ylabel, figures):
    (ax,) = (ax for figure in figures for ax in figure.axes if ax.get_ylabel() == ylabel)
    return ax
