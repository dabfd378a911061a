"""A small scanner with a clock."""


def scanner(activity_bq=2e7, detector=None, **coincidences):
    """Eight modules close around a ball of water."""
    module = {
        "name": "module", "shape": "box", "size_mm": [80, 36, 20], "material": "LYSO",
        "position_mm": [60, 0, 0], "rotation_deg": [0, 90, 0], "ring": {"count": 8},
        "detector": {"pixels": [16, 8], "resolution_fwhm_percent": 10, **(detector or {})},
    }  # fmt: skip
    return {
        "source": {"activity_bq": activity_bq, "position_mm": [0, 10, 0]},
        "volume": [
            {"name": "ball", "shape": "sphere", "radius_mm": 30, "material": "water"},
            module,
        ],
        "physics": {"electrons": False},
        "coincidences": {"window_ns": 3, "energy_kev": [400, 650], **coincidences},
    }
