"""What a material is made of: by name, by formula or by mass fractions."""

from gammapair.setups.materials.composition import VACUUM, Material, described
from gammapair.setups.materials.formulas import HEAVIEST
from gammapair.setups.materials.lookup import (
    BUILT_IN,
    from_formula,
    from_fractions,
    from_nist,
    named,
)

__all__ = [
    "BUILT_IN", "HEAVIEST", "VACUUM", "Material", "described", "from_formula", "from_fractions",
    "from_nist", "named",
]  # fmt: skip
