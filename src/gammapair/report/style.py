"""The look that all figures share. No figure goes through pyplot, so no display is needed."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# The Okabe-Ito colours stay apart in print and for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#666666",
)  # fmt: skip
MODEL_COLOURS = {
    "separable": GREEN,
    "direct": RED,
    "pryce-ward": BLUE,
    "reconciled": "black",
    "unpolarized": GREY,
}


def new_figure(width_in: float = 6.4, height_in: float = 4.2) -> Figure:
    """An empty figure that lays itself out."""
    return Figure(figsize=(width_in, height_in), dpi=150, layout="constrained")


def styled(ax: Axes | None = None, **labels: Any) -> Axes:
    """`ax`, or the axes of a new figure, with inward ticks and the given labels."""
    ax = ax if ax is not None else new_figure().add_subplot()
    ax.tick_params(which="both", direction="in", top=True, right=True)
    ax.set(**labels)
    return ax


def plain(text: str) -> str:
    """A user's text, kept from being read as Matplotlib's mathematics."""
    return text.replace("$", r"\$")
