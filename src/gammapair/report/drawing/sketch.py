"""The picture of the apparatus on a page."""

import warnings

from gammapair.core.errors import GammapairWarning, InputError
from gammapair.core.types import Json
from gammapair.geometry.setup import Setup
from gammapair.report.drawing.figure import sketch
from gammapair.report.page import Page


def add_sketch(page: Page, keys: Json, caption: str) -> None:
    """From a result's set-up, whose warnings were given before, and whose images may have gone."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GammapairWarning)
            page.figure(sketch(Setup(keys)), caption)
    except InputError as error:
        page.paragraph(f"The apparatus cannot be drawn. {error}")
