"""Take the dopants off a crystal's name: NaI(Tl), LYSO:Ce, Ce:GAGG, LaBr3(Ce+Sr).

A dopant is a trace, or stands in for an atom of nearly its own number. So the host alone is used.
"""

import re

from gammapair.core.errors import InputError
from gammapair.setups.materials.composition import Elements, symbols_of

_DOPANT = r"(?:Tl|Na|Li|Mg|Ca|Sr|Ti|Cr|Cu|Ag|In|Te|Ce|Pr|Nd|Sm|Eu|Tb|Dy|Er|Tm|Yb)(?:[234]?\+)?"
_DOPANTS = rf"{_DOPANT}(?: ?[,+/:]? ?{_DOPANT})*"
_FORMS = (
    rf"(.+?) ?[(\[]{_DOPANTS}[)\]]",
    rf"{_DOPANTS} ?: ?(.+)",
    rf"(.+?) ?[:_ -] ?{_DOPANTS}",
)
_LONGEST_NAME = 80


def host_of(text: str) -> str | None:
    """The name without its dopants, or None if it has none."""
    if "%" in text:
        raise InputError(
            f"{text!r} does not say whether its percentage is of moles or of mass. Leave a trace "
            "out, as in NaI(Tl), or give mass_fractions, as in { NaI = 0.999, Tl = 0.001 }."
        )
    matches = (re.fullmatch(form, text.strip(), re.IGNORECASE) for form in _FORMS)
    return next((m[1] for m in matches if m), None) if len(text) <= _LONGEST_NAME else None


def require_crystal(text: str, host: Elements) -> None:
    """What is added to a plastic, a liquid or a metal is no trace, and must not be left out."""
    symbols = symbols_of(host)
    if symbols not in ({"Si"}, {"Ge"}) and (len(symbols) < 2 or "H" in symbols):
        raise InputError(
            f"{text!r} is no doped crystal, so the amount that is added matters. Give the "
            "mixture's mass_fractions."
        )
