"""GATE's singles and coincidences, which its digitiser makes of the hits."""

from typing import NoReturn

from gammapair.core.errors import InputError
from gammapair.io.columns.names import Names
from gammapair.io.layouts.gate.steps import RECORD_HITS
from gammapair.io.layouts.layout import Layout


def _is_digitised(names: Names) -> bool:
    """Whether a table is GATE's singles or coincidences."""
    found = {name.lower() for name in names.rows.columns}
    nine = found & {"globalposx", "globalposx1"} and found & {"comptoncrystal", "eventid1"}
    return bool(nine or found & {"totalenergydeposit1", "postposition_x1", "postposition1_x"})


def no_hits(name: str) -> InputError:
    """The error for GATE's singles or coincidences."""
    return InputError(
        f"{name} holds GATE's singles or coincidences only. Each is a sum over a photon's hits, "
        f"so no scattering angle is left. {RECORD_HITS}"
    )


def _refuse(names: Names) -> NoReturn:
    raise no_hits(names.rows.name)


LAYOUT = Layout(_is_digitised, _refuse, _refuse, last_resort=True)
