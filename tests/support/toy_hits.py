"""A toy polarimeter whose true μ is known, made without the product's sampler or transport.

Two matrices of 3 mm pixels face each other along z. Both photons enter at the same place, scatter
by one pixel in azimuths that follow 1 + v·c with c = −POWER cos 2Δφ, and are lost if they leave.
"""

import numpy as np

from gammapair import Table
from gammapair.analysis.pipeline import analyse_sources
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.measurement import Against
from gammapair.core.sources import Source
from gammapair.io.store.sources import origin_of

PITCH, POWER, FULL = 3.0, 0.4, 510.99895


def azimuths(rng, n, mu, discrete=0):
    """Azimuth pairs from 1 − μ cos 2Δφ, on `discrete` equal steps if that is not 0."""
    phi = rng.uniform(0, 2 * np.pi, (2, 3 * n))
    if discrete:
        phi = np.round(phi * discrete / (2 * np.pi)) * 2 * np.pi / discrete
    keep = rng.uniform(0, 1 + abs(mu), 3 * n) < 1 - mu * np.cos(2 * (phi[1] - phi[0]))
    return phi[:, keep][:, :n]


def pixel_hits(seed, n, visibility=1.0, pixels=6):
    """Hits in a pixel and one of its eight neighbours. μ is POWER times the visibility."""
    rng = np.random.default_rng(seed)
    phi = azimuths(rng, n, POWER * visibility, 8)
    first = rng.integers(0, pixels, (2, 1, n)).repeat(2, axis=1)
    second = first + np.round([np.cos(phi), np.sin(phi)])
    seen = ((second >= 0) & (second < pixels)).all(axis=(0, 1))
    seen &= (rng.random((2, n)) < np.where(np.abs(np.sin(2 * phi)) > 0.5, 0.6, 1)).all(axis=0)
    xy = PITCH * (np.stack([first, second], axis=-1)[:, :, seen] - (pixels - 1) / 2)
    kept = seen.sum()
    deposit = rng.uniform(175, 250, (kept, 2))
    return Table(
        {
            "event": np.arange(kept).repeat(4),
            "detector": np.tile([0, 0, 1, 1], kept),
            "x_mm": xy[0].transpose(1, 0, 2).ravel(),
            "y_mm": xy[1].transpose(1, 0, 2).ravel(),
            "z_mm": np.tile([50.0, 50, -50, -50], kept),
            "energy_kev": np.stack([deposit, FULL - deposit], axis=-1).ravel(),
            "correlation": (-POWER * np.cos(2 * (phi[1] - phi[0])))[seen].repeat(4),
        },
        {"kind": "run", "visibility": visibility, "emitted": n, "seed": seed, "setup": {}},
    )


def without(table, *names):
    return Table({k: table[k] for k in table.columns if k not in names}, table.metadata)


def source(table, kind="hits", rows=None):
    """A table as a Source, in batches of `rows`."""
    starts = range(0, len(table), rows or max(len(table), 1))

    def batches():
        return (table[start : start + starts.step] for start in starts)

    origin = origin_of(table.metadata, False, lambda _: [table])
    return Source("toy", "toy data", kind, batches, metadata=table.metadata, origin=origin)


def analyse(table, kind="hits", against=None, rows=None, **settings):
    templates = [] if against is None else [source(against)]
    return analyse_sources(
        [source(table, kind, rows)],
        Settings.checked(**settings),
        Against(templates) if templates else None,
    )
