"""GATE-like hits of photon pairs that scatter a set number of times, and their exact weights.

The weights come from three-dimensional polarisation vectors, with no Stokes algebra.
"""

import numpy as np

MC2 = 510.99895


def unit(v):
    return v / np.linalg.norm(v, axis=-1, keepdims=True)


def across(direction, rng):
    return unit(np.cross(direction, rng.normal(size=direction.shape)))


def chain(direction, scatters, rng, rayleigh=()):
    """The directions before and after each scatter, with uniform azimuths, and each ε."""
    directions, ratios, energy = [direction], [], np.full(len(direction), MC2)
    for k in range(scatters):
        cos = rng.uniform(-0.6, 0.8, len(direction))[:, None]
        last = directions[-1]
        directions.append(cos * last + np.sqrt(1 - cos**2) * across(last, rng))
        ratios.append(1 / (1 + energy / MC2 * (1 - cos[:, 0]) * (k not in rayleigh)))
        energy = energy * ratios[-1]
    return directions, ratios


def rate(polarisation, directions, ratios):
    """A chain's rate for one first polarisation, over its rate with uniform azimuths.

    With amplitudes p·p′, a scatter takes the density matrix ρ to PρP + (ε + 1/ε − 2)/4 · Tr ρ · P,
    where P projects across the new direction.
    """
    rho = np.einsum("ni,nj->nij", polarisation, polarisation)
    for before, after, eps in zip(directions, directions[1:], ratios, strict=False):
        project = np.eye(3) - np.einsum("ni,nj->nij", after, after)
        blind = (eps + 1 / eps - 2) / 4 * np.einsum("nii->n", rho)
        mean = (eps + 1 / eps - 1 + np.sum(before * after, axis=1) ** 2) / 2
        rho = (project @ rho @ project + blind[:, None, None] * project) / mean[:, None, None]
    return np.einsum("nii->n", rho)


def exact_weight(chains, visibility):
    """Perpendicular polarisations, averaged over four turns, have the visibility ½."""
    axis = chains[0][0][0]
    x = across(axis, np.random.default_rng(0))
    y = np.cross(axis, x)
    turns = [np.cos(a) * x + np.sin(a) * y for a in np.arange(4) * np.pi / 4]
    one, two = (np.array([rate(p, *photon) for p in turns]) for photon in chains)
    independent, separable = one.mean(0) * two.mean(0), np.mean(one * np.roll(two, 2, axis=0), 0)
    return independent + 2 * visibility * (separable - independent)


def pair_chains(count, scatters=(2, 3), seed=1, rayleigh=()):
    rng = np.random.default_rng(seed)
    axis = unit(rng.normal(size=(count, 3)))
    return [chain(s * axis, n, rng, rayleigh) for s, n in zip((1, -1), scatters, strict=True)]


def gate_hits(chains):
    """GATE 9's columns: for each event, photon 1's scatters and absorption, then photon 2's."""
    count, rows = len(chains[0][0][0]), []
    for photon, (directions, ratios) in enumerate(chains, 1):
        position, energy = 400 * directions[0], np.full(count, MC2)
        for after, eps in zip(
            [*directions[1:], directions[-1]], [*ratios, 0 * energy], strict=True
        ):
            process = "phot" if eps[0] == 0 else "Rayl" if eps[0] == 1 else "compt"
            row = {"eventID": np.arange(count), "trackID": 3 - photon, "parentID": 0}
            row |= {"PDGEncoding": 22, "processName": process, "edep": energy * (1 - eps) / 1e3}
            for k, axis in enumerate("XYZ"):
                row |= {f"pos{axis}": position[:, k], f"momDir{axis}": after[:, k]}
                row[f"sourcePos{axis}"] = 0.0
            rows.append(row | {"nPhantomCompton": 0, "nPhantomRayleigh": 0})
            position, energy = position + 7 * after, energy * eps
    return {
        name: np.stack([np.broadcast_to(row[name], count) for row in rows], axis=1).ravel()
        for name in rows[0]
    }


def select(hits, rows):
    return {name: values[rows] for name, values in hits.items()}


def drawn_at(visibility, count, seed):
    """Hits whose every scatter is exact at a visibility, by rejection from uniform azimuths."""
    chains = pair_chains(count, (2, 2), seed)
    weight = exact_weight(chains, visibility)
    keep = np.random.default_rng(seed + 1).uniform(0, weight.max(), count) < weight
    chains = [([d[keep] for d in dirs], [e[keep] for e in ratios]) for dirs, ratios in chains]
    return gate_hits(chains), chains
