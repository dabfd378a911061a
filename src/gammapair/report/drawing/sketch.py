"""The picture of the apparatus on a page."""

from gammapair.core.errors import InputError
from gammapair.core.types import Json
from gammapair.geometry.setup import Setup
from gammapair.report.drawing.figure import sketch
from gammapair.report.page import Page


def add_sketch(page: Page, keys: Json, caption: str) -> None:
    """From a result's set-up, whose images may have gone."""
    try:
        page.figure(sketch(Setup._again(keys)), caption)
    except InputError as error:
        page.paragraph(f"The apparatus cannot be drawn. {error}")
