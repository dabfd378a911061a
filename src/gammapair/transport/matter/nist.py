"""One element's data from NIST's XCOM and ESTAR, for what xraylib lacks. They are in `data/`."""

import functools
from importlib.resources import files

import numpy as np

from gammapair.core.types import Array
from gammapair.physics.compton import ELECTRON_KEV

PAIR_THRESHOLD_KEV = 2 * ELECTRON_KEV


@functools.cache
def _table(name: str) -> Array:
    text = files("gammapair.transport.matter").joinpath("data", f"{name}.csv").read_text("utf-8")
    rows = [line for line in text.splitlines() if not line.startswith("#")]
    return np.genfromtxt(rows, delimiter=",", names=True)


def _series(name: str, z: int, quantity: str) -> tuple[Array, Array]:
    """Energies and values, from the columns that are named QUANTITY_KEV."""
    row = _table(name)[z - 1]
    columns = [column for column in row.dtype.names if column.startswith(f"{quantity}_")]
    energies = [float(column.split("_")[1]) for column in columns]
    return np.array(energies), np.array([row[column] for column in columns])


def _log_log(energies: Array, nodes: Array, values: Array) -> Array:
    """A power law between each two nodes. The outermost two go on beyond the table."""
    low = np.clip(np.searchsorted(nodes, energies) - 1, 0, len(nodes) - 2)
    powers = np.diff(np.log(values)) / np.diff(np.log(nodes))
    return values[low] * (energies / nodes[low]) ** powers[low]


def photon_barns(z: int, process: str, energies: Array) -> Array:
    """The "compton", "rayleigh" or "photoelectric" cross section from 800 keV up."""
    return _log_log(energies, *_series("xcom", z, process))


def pair_barns(z: int, energies: Array) -> Array:
    """Pair production. As in XCOM, its rise from the threshold is taken out to interpolate it."""
    nodes, values = _series("xcom", z, "pair")
    rise, at_nodes = (np.maximum(1 - PAIR_THRESHOLD_KEV / e, 0) ** 3 for e in (energies, nodes))
    return rise * _log_log(energies, nodes, values / at_nodes)


def excitation_kev(z: int) -> float:
    """The mean excitation energy I of Bethe's formula."""
    return 1e-3 * _table("estar")["excitation"][z - 1]


def radiative_stopping(z: int, energies: Array) -> Array:
    """What an electron loses to bremsstrahlung, in keV cm²/g."""
    return 1e3 * _log_log(energies, *_series("estar", z, "radiative"))
