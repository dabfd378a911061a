"""The set-ups that come with the package. The first line of each says what it is."""

from importlib.resources import files

from gammapair.core import checks

NAMES = ("gagg", "czt", "counters", "active-scatterer", "pet", "vereos")
DEFAULT = NAMES[0]


def text_of(name: str) -> str:
    """A bundled set-up's TOML, with its comments."""
    name = checks.choice(name, "bundled set-up", NAMES)
    return files("gammapair.setups").joinpath("examples", f"{name}.toml").read_text("utf-8")


def titles() -> dict[str, str]:
    """Each name with its one-line description."""
    return {name: text_of(name).splitlines()[0].removeprefix("# ") for name in NAMES}
