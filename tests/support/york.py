"""The CZT experiment of Watts et al., Nat. Commun. 12 (2021) 2646, as that group analyses it.

The cuts are those of their repository jrbrown81/pairAnalysis.
"""

import numpy as np

import gammapair
from gammapair.analysis.binning import ON_EDGE, Bins
from gammapair.analysis.selection.clusters import clustered
from gammapair.analysis.selection.pairs import Selector
from gammapair.analysis.settings import Settings
from gammapair.core.tables import concatenate
from gammapair.io.inputs import open_sources

CUTS = {
    "clusters": "edge",
    "trigger_kev": 50,
    "max_cluster_pixels": 2,
    "max_distance_mm": 7.99,  # less than 10 pixels
    "energy_kev": (480, 540),
    "first_hit": "higher",
    "theta_from": "deposit",
    "theta_deg": (90, 110),
}
STATES = {"singlet": 1.0, "separable": 0.5, "unpolarized": 0.0}
GEANT4_R = {"singlet": (1.924, 0.018), "separable": (1.367, 0.013), "unpolarized": (1.004, 0.010)}
"""With errors, from fits to that group's simulated histograms."""
EDGES_DEG = np.linspace(-180, 180, 19)
LARGEST_PIXEL_KEV = 300
"""A first deposit above 292.7 keV means a θ beyond 110°."""


def setup():
    """They read a fired pixel's neighbours too, and do not use the depth."""
    keys = {"threshold_kev": 5, "depth_fwhm_mm": None}
    return gammapair.Setup("czt").with_volume("head", detector=keys)


def candidates(run):
    """A run less its truth, but for c, and less the events that cannot pass the cuts."""
    rows = run.readout
    energy, event = rows["energy_kev"], np.searchsorted(run.events["event"], rows["event"])

    def per_head(values):
        return np.bincount(2 * event + rows["detector"], values, 2 * len(run.events)).reshape(-1, 2)

    possible = per_head(energy) >= CUTS["energy_kev"][0]
    possible &= per_head(energy > LARGEST_PIXEL_KEV) == 0
    possible &= per_head(energy >= CUTS["trigger_kev"]) >= 2
    kept, no_hits = possible.all(axis=1), run.hits[np.arange(0)]
    events = gammapair.Table({name: run.events[name][kept] for name in ("event", "correlation")})
    return gammapair.Run(run.emitted, events, no_hits, rows[kept[event]], run.metadata)


def selected(runs):
    """The pairs that pass the cuts, with their weights at the visibilities 0 and 1."""
    settings = Settings.checked(**CUTS)
    selector = Selector([clustered(source, settings) for source in open_sources(runs)], settings)
    return concatenate(map(selector.within_window, selector.pairs()))


def histogram(pairs, visibility):
    """Δφ as they count it.

    They reflect a Δφ beyond ±180° where we wrap it, which changes only its sign. So half of the
    pairs at exactly 180° lie at +180°, beyond their last bin.
    """
    delta_phi = pairs["phi2"] - pairs["phi1"]
    weight = (1 - visibility) * pairs["weight0"] + visibility * pairs["weight1"]
    weight = weight * np.where(np.cos(delta_phi) < -np.cos(ON_EDGE), 0.5, 1)
    index = Bins(*np.radians([EDGES_DEG[:-1], EDGES_DEG[1:]])).locate(delta_phi)
    counts, variances = (np.bincount(index, w, len(EDGES_DEG) - 1) for w in (weight, weight**2))
    return as_table(counts) | {"error": np.sqrt(variances)}


def as_table(counts):
    """Counts in their bins, as `analyze` reads them."""
    return {"low_deg": EDGES_DEG[:-1], "high_deg": EDGES_DEG[1:], "count": counts}
