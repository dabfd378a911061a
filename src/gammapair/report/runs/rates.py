"""A timed run's count rates, for the terminal."""

from gammapair.core.formatting import aligned, with_error
from gammapair.core.types import Json

_RATES = {
    "singles": "of {energy}",
    "prompts": "two singles within {window_ns:g} ns, keeping {multiples}",
    "trues": "one decay's two photons, unscattered",
    "scattered": "one decay's singles otherwise",
    "randoms": "unrelated singles",
    "delayed": "the same, as measured {delay_ns:g} ns later",
    "necr": "noise-equivalent: trues² / prompts",
}
_MULTIPLES = {"all": "all multiples", "none": "no multiples", "winner": "each multiple's winner"}


def rates_text(result: Json) -> str:
    """The length of the run and a table of its rates."""
    keys, rates = result["setup"].get("coincidences", {}), result["rates"]
    words = result | {
        "energy": "{:g}–{:g} keV".format(*keys["energy_kev"])
        if "energy_kev" in keys
        else "any energy",
        "multiples": _MULTIPLES[keys.get("multiples", "all")],
    }
    rows = [
        (name, with_error(rates[name], rates[f"{name}_error"]), meaning.format(**words))
        for name, meaning in _RATES.items()
    ]
    activity = result["setup"]["source"]["activity_bq"]
    head = f"Per second, in {result['seconds']:.6g} s at {activity:.6g} Bq:"
    return f"{head}\n{aligned(rows)}"
