"""Read a chemical formula, unless it only looks like one.

Much of what physicists write is made of elements' symbols by chance: PVC, BC408, NaI(Tl), LaBr,
W90Cu10. No list can hold it all, so a formula is taken only if it is written as chemists write and
could be a substance. One with every count written out, such as P1V1C1, is taken at its word.
"""

import re
from collections.abc import Mapping

import xraylib

from gammapair.core.errors import InputError
from gammapair.setups.materials.composition import Elements, elements_of

HEAVIEST = 98
"""The last element for which xraylib has every table that we use."""

_LITERAL = "If you do mean these atoms, write every count and no brackets, as in C1S1I1"
_BY_MASS = "Give its mass_fractions"
_ADDITIVE = f"its brackets seem to hold a remark, or an additive of unknown amount. {_BY_MASS}"

# How texts look that xraylib would read as another substance than the one that was meant.
_SLIPS = {
    r"^[^a-z]*(SI|PB|CS|CU|BI|NI|SN|IN|SB|SC|YB|NB)[^a-z]*$": (
        f"it is all in capitals, where Si is silicon but SI is sulphur and iodine. {_LITERAL}"
    ),
    r"[A-Za-z]0\d|^[A-Z][a-z]?\d+0\d*$": (
        "it seems to have the digit 0 for the letter O, or to be a grade or an isotope"
    ),
    r"\.\d*H2O$": "a point is a decimal point, so a hydrate is written like CuSO4(H2O)5",
    r"\((I{2,3}|IV|V|VI{1,3})\)|\(I\).": "a formula holds no oxidation state in brackets",
    r"\(([A-Z][a-z]?|(?![CHON]+\))[A-Z]+)\)(?![\d.])": _ADDITIVE,  # W(Cu), Si(PIN)
    r"(F|Cl|Br|I)\d*\([A-Z][a-z]?\1\d*\)$": _ADDITIVE,  # NaI(TlI)
    r"(O|S|F|Cl|Br|I)[\d.]*(Tl|Ce|Eu|Pr|Tb|Ag)$": (
        "it seems to end in a dopant. Set that apart, as in NaI(Tl), or write its count"
    ),
    r"^[A-Z]{2}$|^[A-Z]{3}[A-Za-z]*$|^(PWO|CWO|BSO|YSO)\d": (
        f"it looks like an abbreviation, and none that is known. {_LITERAL}"
    ),
    r"^[A-Z]+([7-9]|\d\d+)$|^[A-Za-z]+\d{3,}$|^SF[^46]$|^[A-Z][a-z]?([2-9]|\d\d+)$": (
        f"it looks like a trade name, a grade or an isotope, and none that is known. {_LITERAL}"
    ),
}

# True formulas that have one of those looks.
_TRUE = re.compile(
    r"[CHON]+|H[FI]|K[FHI]|KOH|KCN|KSCN|B[NP]|[WVUY][CN]|SiO|COS|HOCl|IF7|C[47]?F\d+"
    r"|(H|N|O|F|Cl|Br|I)2|O3|P4|S8"
)

# The most electrons that an atom takes in a compound.
_TAKES = {
    **dict.fromkeys(["H", "F", "Cl", "Br", "I"], 1),
    **dict.fromkeys(["O", "S", "Se", "Te"], 2),
    **dict.fromkeys(["N", "P", "As", "Sb", "B"], 3),
    "C": 4,
}
# The fewest that a metal gives in its usual salts and oxides, where that is more than 1.
_GIVES = {
    **dict.fromkeys(["Be", "Mg", "Ca", "Sr", "Ba", "Zn", "Cd", "Pb", "Sn", "Ge", "Eu"], 2),
    **dict.fromkeys(["Al", "Ga", "Bi", "Sc", "Y", "La", "Ce", "Pr", "Nd", "Gd", "Tb", "Lu"], 3),
    **dict.fromkeys(["Si", "Mo", "W"], 4),
}
_NOT_SALT_FORMING = {"H", "B", "C", "N", "P", "Sb"}  # metals take these up in any proportion
_SEMICONDUCTORS = {"Si", "Ge"}
_EXCESS_CHARGE = 1.1  # leaves room for vacancies, and for a dopant that is written with its count


def parsed(formula: str) -> Elements:
    """The elements of a formula such as Cd0.9Zn0.1Te, Ca5(PO4)3F or (C2H4)n."""
    text = re.sub(r"^\((.*)\)n$", r"\1", formula.strip())
    try:
        compound = as_written(text)
        doubt = _doubt(text, compound)
    except ValueError as error:
        reason = str(error).removeprefix("Invalid chemical formula: ")
        raise InputError(
            f"{formula!r} is not a chemical formula ({reason}). Write it like Lu1.8Y0.2SiO5, "
            "minding the letter case."
        ) from None
    if doubt:
        raise InputError(f"{formula!r} is not a chemical formula as it stands: {doubt}.")
    if max(compound["Elements"]) > HEAVIEST:
        raise InputError("There are no data beyond californium (Z = 98). Use lighter elements.")
    return elements_of(compound)


def as_written(text: str) -> Mapping:
    """xraylib's reading of a text, whatever it was meant to be, or a ValueError."""
    if not re.fullmatch(r"[A-Za-z0-9.()]{1,200}", text):
        raise ValueError("it may hold only letters, digits, points and brackets")
    return xraylib.CompoundParser(text)


def _doubt(text: str, compound: Mapping) -> str:
    """Why the text may mean something else than its atoms, or "" if it cannot."""
    symbols = map(xraylib.AtomicNumberToSymbol, compound["Elements"])
    atoms = dict(zip(symbols, compound["nAtoms"], strict=True))
    if _TRUE.fullmatch(text):
        return ""
    for slip, reason in _SLIPS.items():
        if re.search(slip, text):
            return reason
    if len(atoms) == 1:
        return ""
    if compound["nAtomsAll"] == 100 and not atoms.keys() & {"H", "C", "O"}:
        return (
            f"its counts add up to 100, like an alloy's percentages by mass. {_BY_MASS} or, for "
            "shares of the atoms, make them add up to 1"
        )
    if re.fullmatch(r"([A-Z][a-z]?[\d.]+)+", text):
        return ""
    if not atoms.keys() & {*_TAKES, *_SEMICONDUCTORS}:
        return f"it looks like the name of an alloy. {_BY_MASS}. {_LITERAL}"
    if _has_too_much_metal(atoms):
        return (
            f"its charges cannot balance, so a count is missing or a dopant joined on. {_LITERAL}"
        )
    return ""


def _has_too_much_metal(atoms: Mapping[str, float]) -> bool:
    """Whether a salt or oxide has too few anions to be neutral, as LaBr and NaITl have."""
    if not atoms.keys() & (_TAKES.keys() - _NOT_SALT_FORMING):
        return False
    taken = sum(count * _TAKES.get(atom, 0) for atom, count in atoms.items())
    given = sum(count * _GIVES.get(atom, 1) for atom, count in atoms.items() if atom not in _TAKES)
    return given > _EXCESS_CHARGE * taken
