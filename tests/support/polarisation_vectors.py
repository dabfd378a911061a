"""A second derivation of c, with three-dimensional polarisation vectors and no Stokes frames.

A history's rate for a photon polarised along p is p·Ep. One scatter has the rate
ε² (ε + 1/ε − 2 + 4 (p·p′)²) / 2, so E goes back through it as (ε + 1/ε − 2) tr(E)/4 · P + P E P,
where P projects across the incoming direction. A singlet then has the rate
(tr E₁ tr E₂ − tr E₁E₂) / 2.
"""

import numpy as np
from support.setups import MC2, first_rows, own_hits, vectors


def across(direction):
    return np.eye(3) - direction[:, :, None] * direction[:, None, :]


def trace(matrices):
    return np.einsum("nii->n", matrices)[:, None, None]


def effect(directions, energies, compton):
    """E, of unit trace, from n + 1 directions, and each scatter's energy before it and kind."""
    rate = across(directions[-1])
    for k in reversed(range(len(energies))):
        cos_theta = (directions[k] * directions[k + 1]).sum(axis=1)
        eps = np.where(compton[k], 1 / (1 + energies[k] / MC2 * (1 - cos_theta)), 1.0)
        plane = across(directions[k])
        depolarised = (eps + 1 / eps - 2)[:, None, None] / 4 * trace(rate) * plane
        rate = depolarised + plane @ rate @ plane
    return rate / trace(rate)


def correlation(one, two):
    """c, for two effects across the same axis."""
    return 1 - 2 * trace(one @ two).ravel()


def two_scatters(run):
    """c of the first scatters and of the first two, then the stored c."""
    run = own_hits(run)
    (start1, count1), (start2, count2) = first_rows(run, 1), first_rows(run, 2)
    compton = np.append(run.hits.raw("process") == 0, [False] * 2)
    usable = (count1 >= 3) & (count2 >= 3)
    for start in (start1, start2):
        usable &= compton[start] & compton[np.minimum(start + 1, len(compton) - 1)]
    position, effects = vectors(run.hits, "{}_mm"), []
    for start in (start1[usable], start2[usable]):
        steps = np.diff([0 * position[start], *(position[start + k] for k in range(3))], axis=0)
        d = steps / np.linalg.norm(steps, axis=2, keepdims=True)
        energies = [MC2, MC2 / (2 - (d[0] * d[1]).sum(axis=1))]
        effects.append([effect(d[: n + 1], energies[:n], [True] * n) for n in (1, 2)])
    c = [correlation(one, two) for one, two in zip(*effects, strict=True)]
    return np.array([*c, run.events["correlation"][usable]])


def visibility(signal, c):
    """⟨s⟩ / ⟨s·c⟩ and its error, for a signal s whose mean is zero without correlation."""
    v = signal.mean() / (signal * c).mean()
    return v, (signal * (1 - v * c)).std() / (signal * c).mean() / np.sqrt(len(c))
