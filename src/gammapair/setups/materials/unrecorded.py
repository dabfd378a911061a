"""Runs that record no compositions. Their version took any text that parsed as a formula."""

from collections import Counter
from contextlib import suppress

from gammapair.core.errors import InputError, warn
from gammapair.core.formatting import percentages
from gammapair.core.types import Json
from gammapair.setups.materials import formulas
from gammapair.setups.materials.composition import Material, described, elements_of
from gammapair.setups.materials.lookup import outranks_formula


def as_simulated(run: Json) -> Json:
    """A run's metadata, with each text that is now read otherwise spelt out, and warned of."""
    recipes = {} if "materials" in run else run.get("setup", {}).get("materials")
    if not recipes:
        return run
    spelt = {name: _spelt_out(name, recipes) for name in recipes}
    return run | {"setup": run["setup"] | {"materials": spelt}}


def _spelt_out(name: str, recipes: Json) -> Json:
    recipe = recipes[name]
    if shares := _misreading(recipe.get("formula", ""), name):
        return {"mass_fractions": shares, "density_g_cm3": recipe["density_g_cm3"]}
    fractions: Counter[str] = Counter()
    for part, fraction in recipe.get("mass_fractions", {}).items():
        shares = {} if outranks_formula(part, recipes) else _misreading(part, name)
        fractions.update({key: fraction * share for key, share in (shares or {part: 1}).items()})
    return recipe | {"mass_fractions": dict(fractions)} if fractions else recipe


def _misreading(text: str, material: str) -> dict[str, float]:
    """The mass fractions that a text was given then, if it is no longer taken as a formula."""
    with suppress(InputError):
        formulas.parsed(text)
        return {}
    try:
        literal = Material(elements_of(formulas.as_written(text.strip())), 0.0)
    except ValueError:
        return {}
    shares = described(literal)["mass_fractions"]
    warn(
        f"The version that made this run read {text!r}, in the material {material!r}, as "
        f"{percentages(shares)} by mass. If you meant another substance, simulate it again."
    )
    return shares
