"""Steps with all that Geant4 knows of them, to be written as one program or another would."""

import numpy as np
from support.steps import MC2, across, unit


def pairs_of_steps(count=400, seed=0, spread=0.15):
    """Each photon scatters once in a head 60 mm from the source, and is absorbed 5 mm further on.

    The first azimuths follow Klein-Nishina about perpendicular polarisations. `pol` is the
    polarisation after the step, which Geant4 leaves in one of two planes.
    """
    rng = np.random.default_rng(seed)
    axis = unit(np.column_stack([rng.uniform(-spread, spread, (count, 2)), np.ones(count)]))
    first = across(axis, rng)
    rows = []
    for track, before, pol in ((1, axis, first), (2, -axis, np.cross(axis, first))):
        cos = rng.uniform(-0.2, 0.5, count)
        eps = 1 / (2 - cos)
        trials = rng.uniform(0, 2 * np.pi, (30, count))
        rate = 1 - 2 * (1 - cos**2) * np.cos(trials) ** 2 / (eps + 1 / eps)
        phi = trials[np.argmax(rng.uniform(size=trials.shape) < rate, axis=0), np.arange(count)]
        side = np.cos(phi)[:, None] * pol + np.sin(phi)[:, None] * np.cross(before, pol)
        after = cos[:, None] * before + np.sqrt(1 - cos**2)[:, None] * side
        normal = unit(np.cross(after, pol))
        new = np.where(rng.uniform(size=(count, 1)) < 0.7, np.cross(normal, after), normal)
        site = before * rng.uniform(60, 70, (count, 1))
        both = {"track": track, "dir": after, "pol": new, "first_pol": pol}
        rows.append(
            both | {"process": "compt", "kev": MC2 * (1 - eps), "at": site, "before": before}
        )
        rows.append(
            both | {"process": "phot", "kev": MC2 * eps, "at": site + 5 * after, "before": after}
        )
    steps = {"event": np.repeat(np.arange(count), 4)}
    for name in rows[0]:
        shape = (count, 3) if np.ndim(rows[0][name]) == 2 else (count,)
        values = np.stack([np.broadcast_to(row[name], shape) for row in rows], axis=1)
        steps[name] = values.reshape(4 * count, *shape[1:])
    return steps


def _vector(pattern, values):
    return {pattern.format(axis): values[:, k].copy() for k, axis in enumerate("XYZ")}


def as_gate10(steps, polarisation=False):
    return {
        "EventID": steps["event"], "TrackID": steps["track"], "ParentID": 0 * steps["track"],
        "PDGCode": np.full(len(steps["event"]), 22), "ProcessDefinedStep": steps["process"],
        "TotalEnergyDeposit": steps["kev"] / 1e3, **_vector("PostPosition_{}", steps["at"]),
        **_vector("PreDirection_{}", steps["before"]), **_vector("PostDirection_{}", steps["dir"]),
        **(_vector("Polarization_{}", steps["pol"]) if polarisation else {}),
    }  # fmt: skip


def as_hits(steps):
    """One row for each interaction."""
    x, y, z = steps["at"].T.copy()
    return {
        "event": steps["event"], "detector": 1 * (z < 0), "energy_kev": steps["kev"].copy(),
        "x_mm": x, "y_mm": y, "z_mm": z,
    }  # fmt: skip


def with_electrons(steps, seed=0):
    """Each interaction leaves the binding energy or nothing, and its electron takes two steps.

    As in Geant4, a photon's electrons follow all its own rows, the last one first.
    """
    rng, count = np.random.default_rng(seed), len(steps["event"])
    binding = np.where(steps["process"] == "phot", 30.0, 0.0)
    photons = steps | {"kev": binding, "parent": np.zeros(count, int), "pdg": np.full(count, 22)}
    parts = [photons]
    for process in ("msc", "eIoni"):
        electrons = {
            "track": 3 + np.arange(count) % 4, "parent": steps["track"], "pdg": np.full(count, 11),
            "process": np.full(count, process), "kev": (steps["kev"] - binding) / 2,
            "at": parts[-1]["at"] + rng.normal(0, 0.03, (count, 3)),
        }  # fmt: skip
        parts.append(photons | electrons)
    every = {name: np.concatenate([part[name] for part in parts]) for name in photons}
    electron = every["pdg"] == 11
    order = np.lexsort((-every["track"], electron, np.tile(steps["track"], 3), every["event"]))
    return {name: values[order] for name, values in every.items()}


def a_step_late(process, event, track):
    """The labels of GATE 10.0.0 to 10.0.2."""
    follows = (np.diff(event, prepend=-1) == 0) & (np.diff(track, prepend=-1) == 0)
    return np.where(follows, np.roll(process, 1), "Transportation")
