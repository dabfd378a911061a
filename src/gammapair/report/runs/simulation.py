"""A simulated run's settings and efficiencies, for the terminal."""

from gammapair.core.formatting import aligned, percentages, with_error
from gammapair.core.truth import lacks_truth
from gammapair.core.types import Json
from gammapair.report.runs.rates import rates_text

_ELEMENTS_TO_A_LINE = 6
_FIGURES = {
    "singles_efficiency": ("singles efficiency", "a given photon leaves energy in a detector"),
    "coincidence_efficiency": ("coincidence efficiency", "both photons do"),
    "photopeak_efficiency": ("photopeak efficiency", "kept, with both read within {:g}–{:g} keV"),
    "photopeak_fraction": ("photopeak fraction", "of the kept coincidences"),
    "scatter_fraction": ("scatter fraction", "of the photopeak pairs, scattered on the way"),
}


def run_text(result: Json) -> str:
    """What `simulate_to` returns, as text."""
    source = result["setup"]["source"]
    things, of = ("decays", f" of {source['isotope']}") if "isotope" in source else ("pairs", "")
    lines = [f"{result['generated']:,} {things}{of}: {source['state']}, seed {result['seed']}"]
    if not result["setup"]["physics"]["electrons"]:
        lines.append("Made without electrons: each deposits its energy where it starts")
    if lacks_truth(result):
        lines.append("Made with [output] truth = false: it holds only what an analysis reads")
    if source["cone_half_angle_deg"] < 90:
        way = "through a collimator" if source.get("collimated") else "into a cone"
        lines.append(f"Sent {way}, they stand for {result['emitted']:,.0f} isotropic {things}")
    if "rates" in result:
        kept = f"{result['coincidences']:,} prompt and delayed coincidences kept"
        lines += [kept, "", rates_text(result), "", "If each decay were read alone:"]
    else:
        lines += [f"{result['events']:,} events kept", ""]
    rows = [
        (label, _percent(result, key), meaning.format(*result["photopeak_kev"]))
        for key, (label, meaning) in _FIGURES.items()
    ]
    tables = [*_materials(result.get("materials", {})), *_images(result)]
    return "\n".join([*lines, aligned(rows), *tables])


def _images(result: Json) -> list[str]:
    images, setup = result.get("images", {}), result["setup"]
    found = [(setup["source"], images.get("source"))]
    found += [(volume, images.get("volume", {}).get(volume["name"])) for volume in setup["volume"]]
    rows = [
        (keys["image"], _sides(image["voxels"]), _sides(image["spacing_mm"]), image["sha256"][:12])
        for keys, image in found
        if image
    ]
    return ["", aligned([("image", "voxels", "mm", "SHA-256"), *rows])] if rows else []


def _sides(sides: list[float]) -> str:
    return " × ".join(f"{side:.4g}" for side in sides)


def _materials(materials: Json) -> list[str]:
    """None for a run of a version that did not record them."""
    rows = [("material", "g/cm³", "by mass")]
    for name, material in materials.items():
        shares = list(material["mass_fractions"].items())
        for at in range(0, len(shares), _ELEMENTS_TO_A_LINE):
            head = ("", "") if at else (name, f"{material['density_g_cm3']:g}")
            rows.append((*head, percentages(dict(shares[at : at + _ELEMENTS_TO_A_LINE]))))
    return ["", aligned(rows)] if materials else []


def _percent(result: Json, key: str) -> str:
    value, error = result[key], result[f"{key}_error"]
    return "n/a" if value is None else f"{with_error(100 * value, 100 * error)} %"
