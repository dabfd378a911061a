"""Recognising raw data that were given without their channel map."""

from typing import NoReturn

from gammapair.core.errors import InputError
from gammapair.io.columns.names import Names
from gammapair.io.layouts.layout import Layout
from gammapair.io.layouts.raw.groups import grouping
from gammapair.io.layouts.raw.pulses import is_raw


def needs_map(name: str) -> InputError:
    """The error for raw data without --channels."""
    return InputError(
        f"{name} holds raw data: channels, amplitudes and times. `gammapair analyze` reads it with "
        "--channels MAP --window-ns W, and `gammapair example SETUP --channels` starts a map."
    )


def _is_raw(names: Names) -> bool:
    return is_raw(names) or bool(grouping(names.rows.columns))


def _refuse(names: Names) -> NoReturn:
    raise needs_map(names.rows.name)


LAYOUT = Layout(_is_raw, _refuse, _refuse, roles=("channel", "board", "amplitude"))
