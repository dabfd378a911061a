"""A material as the transport sees it, and as a run records it."""

from collections.abc import Mapping
from typing import NamedTuple

import xraylib

from gammapair.core.types import Json

Elements = tuple[tuple[int, float], ...]
"""Atomic numbers with their shares of the mass."""


class Material(NamedTuple):
    """Elements and a density."""

    elements: Elements
    density_g_cm3: float


VACUUM = Material((), 0.0)


def elements_of(compound: Mapping) -> Elements:
    """Those of one of xraylib's compounds."""
    return tuple(zip(compound["Elements"], compound["massFractions"], strict=True))


def symbols_of(elements: Elements) -> set[str]:
    """Their chemical symbols."""
    return {xraylib.AtomicNumberToSymbol(z) for z, _ in elements}


def described(material: Material) -> Json:
    """The keys that would define it in a set-up, with the largest share first.

    The shares are rounded, so that all the machines of a job array record the same.
    """
    shares = sorted(material.elements, key=lambda element: -element[1])
    return {
        "density_g_cm3": material.density_g_cm3,
        "mass_fractions": {xraylib.AtomicNumberToSymbol(z): float(f"{s:.6g}") for z, s in shares},
    }
