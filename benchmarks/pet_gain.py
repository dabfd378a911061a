"""Which properties of a detector raise what entanglement buys in PET. About two minutes.

The gain grows with k randoms to a true as k² / (1 + k)², so each is given for unlimited randoms.
"""

import warnings

import gammapair
from gammapair.core.formatting import with_error

DECAYS = 400_000
USUAL = {"pixels": [20, 20], "resolution_fwhm_percent": 11, "threshold_kev": 50}
FINE = {"pixels": [80, 80], "depth_fwhm_mm": 1, "resolution_fwhm_percent": 2, "threshold_kev": 10}
DETECTORS = {
    "LYSO, 4 mm pixels, 11%, 50 keV threshold": ("LYSO", {}),
    "  with 2% resolution": ("LYSO", {"resolution_fwhm_percent": 2}),
    "  with 2 mm pixels": ("LYSO", {"pixels": [40, 40]}),
    "  with the depth to 2 mm": ("LYSO", {"depth_fwhm_mm": 2}),
    "  of GAGG": ("GAGG", {}),
    "LYSO, 1 mm in all axes, 2%, 10 keV": ("LYSO", FINE),
    "  of CZT": ("CZT", FINE),
}


def scanner(material, detector):
    """Eight modules around a point source, so that few decays are wasted."""
    module = {
        "shape": "box", "size_mm": [80, 80, 20], "material": material, "ring": {"count": 8},
        "position_mm": [110, 0, 0], "rotation_deg": [0, 90, 0], "detector": USUAL | detector,
    }  # fmt: skip
    coincidences = {"window_ns": 5, "energy_kev": [425, 650], "min_separation_deg": 80}
    return {"source": {"activity_bq": 3e8}, "volume": [module], "coincidences": coincidences}


def main():
    warnings.simplefilter("ignore", gammapair.GammapairWarning)  # of the fit of μ, which is unused
    print(f"{'':44}{'Trues (% of decays)':22}{'Optimal weights (%)':22}True c (%)")
    for name, keys in DETECTORS.items():
        run = gammapair.simulate(scanner(*keys), DECAYS, seed=1)
        rates = gammapair.analyze(run, mixing=False).count_rates
        scale = 100 * (1 + (rates["trues"] + rates["scattered"]) / rates["randoms"]) ** 2
        optimal, bound = (
            with_error(scale * rates[way]["gain"], scale * rates[way]["gain_error"])
            for way in ("optimal", "bound")
        )
        trues = 100 * rates["trues"] * rates["seconds"] / DECAYS
        print(f"{name:44}{trues:<22.1f}{optimal:22}{bound}", flush=True)


if __name__ == "__main__":
    main()
