"""The photons that an electron radiates. They are unpolarised, and do not turn the electron."""

from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record
from gammapair.geometry.axes import axes_along, toward
from gammapair.geometry.records import store, vector
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import exponential
from gammapair.transport.electrons.directions import draw, speed_of
from gammapair.transport.matter.tables import SOFTEST_PHOTON_KEV, Matter, slowing_at, value_at
from gammapair.transport.workspace import BREMSSTRAHLUNG, Workspace, push_secondary


@formula
def radiate(matter: Matter, work: Workspace, parent: Record, entry: int) -> None:
    """Let the electron of an entry of the photon `parent` emit a photon, onto the stack."""
    electron = work.electron
    energy = _photon_energy(matter, electron)
    photon, u = push_secondary(work, parent, entry, BREMSSTRAHLUNG, energy), draw(electron)
    cos, sin = cos_sin(u.a)
    at_rest, beta = 2.0 * u.b - 1.0, speed_of(electron.energy)
    cos_theta = (at_rest + beta) / (1.0 + beta * at_rest)  # isotropic in the electron's own frame
    store(photon.direction, toward(axes_along(vector(electron.direction)), cos_theta, cos, sin))
    store(photon.origin, vector(electron.position))
    photon.solid, photon.path, photon.depth = electron.solid, electron.path, exponential(u.c)
    electron.energy, electron.depth = electron.energy - energy, exponential(u.d)


@formula
def _photon_energy(matter: Matter, electron: Record) -> float:
    """k is drawn from 1/k, and kept with exp(−b k/E)."""
    energy = electron.energy
    steepness = value_at(slowing_at(matter, electron.material, energy).steepness, energy)
    while True:
        u = draw(electron)
        k = SOFTEST_PHOTON_KEV * (energy / SOFTEST_PHOTON_KEV) ** u.a
        if steepness * k < energy * exponential(u.b):
            return k
