"""Find the substance that a name, a formula or a mixture stands for."""

import functools
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from importlib.resources import files
from typing import Any

import xraylib

from gammapair.core.errors import InputError, unknown
from gammapair.setups.materials import dopants, formulas
from gammapair.setups.materials.composition import (
    VACUUM,
    Elements,
    Material,
    elements_of,
    symbols_of,
)

NONE_OWN: Mapping[str, Material] = {}

_NAMES = tomllib.loads(files(__package__).joinpath("names.toml").read_text("utf-8"))
BUILT_IN: dict[str, Any] = _NAMES["built_in"]
_NIST = xraylib.GetCompoundDataNISTList()
_SYMBOLS = {xraylib.AtomicNumberToSymbol(z): z for z in range(1, formulas.HEAVIEST + 1)}

# Other spellings of one name. They also find a material of the user's own, as synonyms do not.
_SPELLINGS = {
    "aluminum": "aluminium", "teflon": "ptfe", "cdznte": "czt", "h2o": "water", "al": "aluminium",
    "fe": "iron", "cu": "copper", "pb": "lead", "w": "tungsten", "ge": "germanium", "si": "silicon",
}  # fmt: skip


@functools.lru_cache(maxsize=1024)
def _key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    bare = re.sub(r"[\W_]", "", name.casefold())
    return _SPELLINGS.get(bare, bare)


def _by_key(recipes: Mapping[str, Any]) -> dict[str, Any]:
    return {_key(name): recipe for name, recipe in recipes.items()}


@functools.cache
def _recipes() -> dict[str, Any]:
    """Every name but Geant4's and the elements' symbols."""
    known = {name: name for name in _NIST} | _NAMES["elements"] | _NAMES["further"] | BUILT_IN
    return known | {one: known[name] for name, all_ in _NAMES["synonyms"].items() for one in all_}


def _made(recipe: Any) -> Material:
    """The material of a recipe of names.toml, or of an element's symbol."""
    what, density = recipe if isinstance(recipe, list) else (recipe, None)
    if isinstance(what, dict):
        return from_fractions(what, recipe[1])
    if what in _NIST:
        compound = xraylib.GetCompoundDataNISTByName(what)
        return Material(elements_of(compound), density or compound["density"])
    elements = elements_of(formulas.as_written(what))
    return Material(elements, density or xraylib.ElementDensity(_SYMBOLS[what]))


def _as_formula(text: str) -> Elements | None:
    with suppress(InputError):
        return formulas.parsed(text)
    return None


def _from_geant4(name: str) -> Material:
    bare = name.strip()[len("G4_") :]
    if _key(bare) == "galactic":
        return VACUUM
    recipes = _by_key({nist: nist for nist in _NIST} | _NAMES["geant4"])
    if bare in _SYMBOLS or _key(bare) in recipes:
        return _made(recipes.get(_key(bare), bare))
    others = ("Galactic", *_NAMES["geant4"], *(re.sub(r"\W+", "_", n).upper() for n in _NIST))
    nearest = unknown("Geant4 material", name, (f"G4_{other}" for other in (*others, *_SYMBOLS)))
    raise InputError(f"{nearest} Not all of Geant4's are known: define it under [materials].")


def _is_geant4(name: str) -> bool:
    return name.strip().upper().startswith("G4_")


def _own(name: str, own: Mapping[str, Material]) -> Material | None:
    for spelling in (str.casefold, _key):
        for known, material in own.items():
            if spelling(known.strip()) == spelling(name.strip()):
                return material
    return None


@functools.lru_cache(maxsize=256)
def _listed(name: str) -> Material | None:
    """The material of a name that we know, unless its letter case makes it another: TiN, tin."""
    if _is_geant4(name):
        return _from_geant4(name)
    if _key(name) == "vacuum":
        return VACUUM
    recipe = _by_key(_recipes()).get(_key(name), name.strip() if name.strip() in _SYMBOLS else None)
    if recipe is None:
        return None
    material, spelt = _made(recipe), _as_formula(name)
    return None if spelt and symbols_of(spelt) != symbols_of(material.elements) else material


def _doped(text: str, find: Callable[[str], Material]) -> Material | None:
    """The host, if the text names a doped crystal."""
    if (host := dopants.host_of(text)) is None:
        return None
    material = find(host)
    dopants.require_crystal(text, material.elements)
    return material


def named(name: str, own: Mapping[str, Material] = NONE_OWN) -> Material:
    """A material of the user's `own`, however its name is spelt, or else one that we know."""
    material = _own(name, own) or _listed(name) or _doped(name, lambda host: named(host, own))
    if material is not None:
        return material
    if _as_formula(name):
        raise InputError(
            f"Unknown material {name!r}. As a formula it needs a density: define it under "
            "[materials], with formula and density_g_cm3."
        )
    raise InputError(
        f"{unknown('material', name, [*own, *BUILT_IN, 'vacuum', *_NIST])} Use a NIST or Geant4 "
        f"name, define it under [materials], or choose from: vacuum, {', '.join(BUILT_IN)}."
    )


def from_nist(name: str) -> Material:
    """A compound of NIST's list, by its name there or in Geant4."""
    if _is_geant4(name):
        return _with_mass(_from_geant4(name))
    for nist in _NIST:
        if _key(nist) == _key(name):
            return _made(nist)
    if _listed(name):
        raise InputError(
            f"{name!r} is built in, and no name of NIST's list. For another density, write "
            f"mass_fractions = {{ {name!r} = 1 }}."
        )
    raise unknown("NIST material", name, _NIST)


def from_formula(formula: str, density: float) -> Material:
    """A chemical formula, perhaps with dopants, or a name that people write in place of one."""
    return Material(_formula_or_name(formula).elements, density)


def _formula_or_name(text: str) -> Material:
    if doped := _doped(text, _formula_or_name):
        return doped
    try:
        return Material(formulas.parsed(text), 0.0)
    except InputError:
        if not _is_geant4(text) and not _is_word(text):
            raise
    return _with_mass(named(text))


def _is_word(text: str) -> bool:
    """Whether it is a name that we know, and not just a formula in the wrong letter case."""
    is_symbol = text.strip().capitalize() in _SYMBOLS
    names = (name for name in _recipes() if _key(name) == _key(text))
    return not is_symbol and any(not _as_formula(name) for name in names)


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


def outranks_formula(text: str, own: Iterable[str]) -> bool:
    """Whether an ingredient is an own or built-in material, even if it reads as a formula too."""
    return _key(text) in map(_key, (*own, *BUILT_IN))


def _ingredient(text: str, own: Mapping[str, Material]) -> Material:
    if not outranks_formula(text, own) and (spelt := _as_formula(text)):
        return Material(spelt, 0.0)
    try:
        material = named(text, own)
    except InputError as not_a_name:
        try:
            return _formula_or_name(text)
        except InputError as not_a_formula:
            is_wordy = re.search(r"[a-z]{3}", text) and not re.search(r"\d", text)
            raise (not_a_name if is_wordy else not_a_formula) from None
    return _with_mass(material)


def _with_mass(material: Material) -> Material:
    if not material.elements:
        raise InputError("Vacuum has no mass. Leave it out and lower the density.")
    return material
