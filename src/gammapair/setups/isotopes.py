"""The positron emitters. Shares and γ lines are those of ICRP Publication 107.

Each has its one or two main positron branches, scaled to the whole positron share, and its
strongest prompt γ.
"""

import re
from typing import NamedTuple

from gammapair.core.errors import unknown


class Branch(NamedTuple):
    """A β⁺ transition with an allowed spectrum: its share of all decays, and its end point."""

    share: float = 0.0
    end_kev: float = 0.0


class Isotope(NamedTuple):
    """How a nuclide decays. What is no β⁺ decay is electron capture, or β⁻ in Cu-64."""

    daughter_z: int
    plain: Branch
    with_gamma: Branch = Branch()
    gamma_kev: float = 0.0
    gamma_share: float = 0.0
    """Of all decays, with or without a positron."""


ISOTOPES = {
    "C-11": Isotope(5, Branch(0.9977, 960.5)),
    "N-13": Isotope(6, Branch(0.9980, 1198.5)),
    "O-15": Isotope(7, Branch(0.9990, 1732.0)),
    "F-18": Isotope(8, Branch(0.9673, 633.5)),
    "Na-22": Isotope(10, Branch(0.0006, 1820.0), Branch(0.8984, 546.0), 1274.53, 0.9994),
    "Sc-44": Isotope(20, Branch(), Branch(0.9435, 1474.0), 1157.02, 0.999),
    "Cu-64": Isotope(28, Branch(0.1741, 653.0), Branch(), 1345.77, 0.0047),
    "Ga-68": Isotope(30, Branch(0.8772, 1899.0), Branch(0.0119, 822.0), 1077.34, 0.0322),
    "Rb-82": Isotope(36, Branch(0.8221, 3378.0), Branch(0.1320, 2601.0), 776.52, 0.1508),
    "Zr-89": Isotope(39, Branch(0.2274, 902.0)),  # its 909 keV γ comes seconds later
    "I-124": Isotope(52, Branch(0.1097, 2138.0), Branch(0.1189, 1535.0), 602.72, 0.629),
}
ISOTOPES["Ge-68"] = ISOTOPES["Ga-68"]  # in equilibrium, each of its decays leads to one of Ga-68


def isotope_name(text: str) -> str:
    """The name as the table spells it, from any of Na-22, na22 and 22Na."""
    parts = sorted(re.findall(r"[a-z]+|\d+|[^-\s]", text.casefold()))
    for name in ISOTOPES:
        if parts == sorted(name.casefold().split("-")):
            return name
    raise unknown("isotope", text, ISOTOPES)
