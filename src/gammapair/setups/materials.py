"""What a material is made of: built in, by NIST name, by formula or by mass fractions."""

import functools
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import xraylib

from gammapair.core.errors import InputError, unknown

HEAVIEST = 98
"""The last element for which xraylib has every table that we use."""


class Material(NamedTuple):
    """Atomic numbers with their shares of the mass, and a density."""

    elements: tuple[tuple[int, float], ...]
    density_g_cm3: float


VACUUM = Material((), 0.0)
NONE_OWN: Mapping[str, Material] = {}

# A formula or a NIST name, and a density in g/cm³ where NIST's or the element's does not apply.
BUILT_IN: dict[str, tuple[str, float | None]] = {
    "water": ("Water, Liquid", None),
    "air": ("Air, Dry (near sea level)", None),
    "bone": ("Bone, Cortical (ICRP)", None),
    "lung": ("Lung (ICRP)", 0.26),  # inflated; NIST's density is that of the tissue alone
    "PMMA": ("Polymethyl Methacralate (Lucite, Perspex)", None),
    "plastic scintillator": ("Plastic Scintillator (Vinyltoluene based)", None),
    "PTFE": ("Polytetrafluoroethylene (Teflon)", None),
    "aluminium": ("Al", 2.699),
    "iron": ("Fe", 7.874),
    "copper": ("Cu", 8.96),
    "lead": ("Pb", 11.35),
    "tungsten": ("W", 19.3),
    "LYSO": ("Lu1.8Y0.2SiO5", 7.1),
    "LSO": ("Lu2SiO5", 7.4),
    "GAGG": ("Gd3Al2Ga3O12", 6.63),
    "BGO": ("Bi4Ge3O12", 7.13),
    "NaI": ("NaI", 3.667),
    "CsI": ("CsI", 4.51),
    "LaBr3": ("LaBr3", 5.08),
    "CZT": ("Cd0.9Zn0.1Te", 5.78),
    "germanium": ("Ge", 5.323),
    "silicon": ("Si", 2.33),
}
_ALIASES = {"aluminum": "aluminium", "teflon": "ptfe", "cdznte": "czt", "h2o": "water"} | {
    symbol.lower(): name for name, (symbol, _) in BUILT_IN.items() if len(symbol) <= 2
}

# What xraylib would read as another substance than the one that was almost surely meant.
_SLIPS = {
    r"^[^a-z]*(SI|PB|CS|CU|BI|NI|SN|IN|SB|SC|YB|NB)[^a-z]*$": (
        "it is all in capitals, where Si is silicon but SI is sulphur and iodine. If you mean "
        "those, write their counts, as in S1I1"
    ),
    r"[A-Za-z]0\d|^[A-Z][a-z]?\d+0\d*$": "it seems to have the digit 0 for the letter O",
    r"\.\d*H2O$": "a point is a decimal point, so a hydrate is written like CuSO4(H2O)5",
}


def _key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    bare = re.sub(r"[\W_]", "", name.casefold())
    return _ALIASES.get(bare, bare)


@functools.cache
def _nist_names() -> dict[str, str]:
    return {_key(name): name for name in xraylib.GetCompoundDataNISTList()}


def _from_xraylib(compound: Mapping, density: float) -> Material:
    if max(compound["Elements"]) > HEAVIEST:
        raise InputError("There are no data beyond californium (Z = 98). Use lighter elements.")
    shares = zip(compound["Elements"], compound["massFractions"], strict=True)
    return Material(tuple(shares), density)


def from_nist(name: str) -> Material:
    """A compound of NIST's list."""
    if _key(name) not in _nist_names():
        for built_in in (known for known in BUILT_IN if _key(known) == _key(name)):
            raise InputError(
                f"{name!r} is built in, and no name of NIST's list. For another density, write "
                f"mass_fractions = {{ {built_in!r} = 1 }}."
            )
        raise unknown("NIST material", name, _nist_names().values())
    compound = xraylib.GetCompoundDataNISTByName(_nist_names()[_key(name)])
    return _from_xraylib(compound, compound["density"])


def from_formula(formula: str, density: float) -> Material:
    """A chemical formula, such as Cd0.9Zn0.1Te or Ca5(PO4)3F."""
    text = formula.strip()
    try:
        if not re.fullmatch(r"[A-Za-z0-9.()]{1,200}", text):
            raise ValueError("it may hold only letters, digits, points and brackets")
        for slip, reason in _SLIPS.items():
            if re.search(slip, text):
                raise ValueError(reason)
        compound = xraylib.CompoundParser(text)
    except ValueError as error:
        reason = str(error).removeprefix("Invalid chemical formula: ")
        raise InputError(
            f"{formula!r} is not a chemical formula ({reason}). Write it like Lu1.8Y0.2SiO5, "
            "minding the letter case."
        ) from None
    return _from_xraylib(compound, density)


def named(name: str, own: Mapping[str, Material] = NONE_OWN) -> Material:
    """A material of the user's `own`, however its name is spelt, or else a built-in or NIST one."""
    for spelling in (str.casefold, _key):
        for known, material in own.items():
            if spelling(known.strip()) == spelling(name.strip()):
                return material
    if _key(name) == "vacuum":
        return VACUUM
    for built_in, (recipe, density) in BUILT_IN.items():
        if _key(built_in) == _key(name):
            if density is not None and " " not in recipe:
                return from_formula(recipe, density)
            nist = from_nist(recipe)
            return Material(nist.elements, density or nist.density_g_cm3)
    if _key(name) in _nist_names():
        return from_nist(name)
    raise InputError(
        f"{unknown('material', name, [*own, *BUILT_IN, 'vacuum', *_nist_names().values()])} Use a "
        f"NIST name, define it under [materials], or choose from: vacuum, {', '.join(BUILT_IN)}."
    )


def from_fractions(
    fractions: Mapping[str, float], density: float, own: Mapping[str, Material] = NONE_OWN
) -> Material:
    """A mixture by mass of elements, formulas and named materials."""
    total = sum(fractions.values())
    if abs(total - 1) > 0.005:
        cure = "Write 0.25 for 25%." if abs(total - 100) < 1 else "Correct them."
        raise InputError(f"They add up to {total:.6g}, not 1. {cure}")
    shares: Counter[int] = Counter()
    for part, fraction in fractions.items():
        for z, share in _ingredient(part, own).elements:
            shares[z] += share * fraction / total  # type: ignore[assignment]
    return Material(tuple(sorted((+shares).items())), density)


def _ingredient(text: str, own: Mapping[str, Material]) -> Material:
    try:
        material = named(text, own)
    except InputError as not_a_name:
        try:
            return from_formula(text, 1.0)
        except InputError as not_a_formula:
            is_word = len(text) > 3 and not re.search(r"\d", text)
            raise (not_a_name if is_word else not_a_formula) from None
    if not material.elements:
        raise InputError("Vacuum has no mass. Leave it out and lower the density.")
    return material
