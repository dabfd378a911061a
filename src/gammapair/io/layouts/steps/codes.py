"""Geant4's particles and processes, however a table spells them."""

import re
from collections.abc import Callable
from unicodedata import normalize

import numpy as np

from gammapair.core.scatters import PROCESSES
from gammapair.core.tables import Table
from gammapair.core.types import Array

GAMMA, ELECTRON, OPTICAL = 22, 11, -22
_PARTICLES = {
    "gamma": GAMMA, "γ": GAMMA, "photon": GAMMA, "e-": ELECTRON, "electron": ELECTRON,
    "e+": -ELECTRON, "positron": -ELECTRON, "opticalphoton": OPTICAL,
}  # fmt: skip
_OTHER_PARTICLE = 1
_SPELLED = ("compt", "rayl", "phot(?!on)", "transport|steplimiter")
_OF_ELECTRONS = re.compile("ioni|msc|brem|coulomb", re.IGNORECASE)


def _by_label(table: Table, column: str, code: Callable[[str], int]) -> Array:
    if column not in table.labels:  # every cell is empty
        return np.full(len(table), code(""), np.int32)
    return np.array([code(label) for label in table.labels[column]], np.int32)[table.raw(column)]


def _process(spelling: str) -> int:
    found = (k for k, pattern in enumerate(_SPELLED) if re.search(pattern, spelling.lower()))
    return next(found, PROCESSES.index("other"))


def _particle(spelling: str) -> int:
    plain = re.sub(r"[^\w+-]", "", normalize("NFKC", spelling).lower().replace("−", "-"))
    return _PARTICLES.get(plain, _OTHER_PARTICLE)


def process_codes(table: Table, column: str) -> Array:
    """Each row's index in `PROCESSES`."""
    return _by_label(table, column, _process)


def particle_codes(table: Table, column: str) -> Array:
    """Each row's PDG code, from a column of codes or of names."""
    if column not in table.labels:
        return table.raw(column)
    return _by_label(table, column, _particle)


def is_electron_process(table: Table, column: str) -> Array:
    """Whether each row's process is one that only a charged particle has."""
    return _by_label(table, column, lambda name: bool(_OF_ELECTRONS.search(name))) > 0


def names_particles(table: Table, column: str) -> bool:
    """Whether a column's values are those of photons and electrons, as a rule."""
    codes = particle_codes(table, column)
    known = np.isin(codes, (GAMMA, ELECTRON, -ELECTRON, OPTICAL, 0))
    return bool(known.mean() > 0.9 and np.isin(codes, (GAMMA, ELECTRON)).any())


def names_processes(table: Table, column: str) -> bool:
    """Whether a column's values are Geant4's processes, as a rule."""
    known = process_codes(table, column) != PROCESSES.index("other")
    return bool((known | is_electron_process(table, column)).mean() > 0.5)
