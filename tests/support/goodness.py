"""Judge sampled pairs against quadrature of the paper's formulas, written here a second time.

`assert_follows` has a false-alarm rate below 1e-5: five moments at 5σ (5.7e-7 each) and one χ² at
1e-6.
"""

import numpy as np
from scipy import stats

MC2 = 510.99895
SIGMAS = 5
ALARM = 1e-6
COS_BINS, PHI_BINS = 4, 10


def f_and_g(x, energy):
    eps = 1 / (1 + energy / MC2 * (1 - x))
    g = eps**2 * (1 - x**2)
    return eps**3 + eps - g, g


def bracket(model, f1, g1, p1, f2, g2, p2):
    """The unnormalised density, with p1 and p2 from each photon's polarisation."""
    one, two = f1 - g1 * np.cos(2 * p1), f2 - g2 * np.cos(2 * p2)
    pryce_ward = f1 * f2 + g1 * g2 * np.cos(2 * (p2 - p1))
    return {
        "reconciled": pryce_ward - f2 * g1 * np.cos(2 * p1) - f1 * g2 * np.cos(2 * p2),
        "direct": one * pryce_ward / f1,
        "pryce-ward": pryce_ward,
        "separable": one * two,
        "unpolarized": f1 * f2 + 0 * pryce_ward,
    }[model]


def moment_terms(p1, p2):
    c1, s1, c2, s2 = np.cos(2 * p1), np.sin(2 * p1), np.cos(2 * p2), np.sin(2 * p2)
    return [-2 * c1, -2 * c2, 4 * c1 * c2, 4 * s1 * s2, 2 * np.cos(2 * (p2 - p1))]


def _nodes(edges, order):
    x, w = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()


def _edges(theta_deg):
    low, high = np.cos(np.radians(theta_deg))[::-1]
    return np.linspace(low, high, COS_BINS + 1), np.linspace(0, 2 * np.pi, PHI_BINS + 1)


def quadrature(model, energies=(MC2, MC2), theta_deg=(0, 180)):
    """The probability of each four-dimensional bin, and the five moments."""
    cos_edges, phi_edges = _edges(theta_deg)
    (x, wx), (p, wp) = _nodes(cos_edges, 7), _nodes(phi_edges, 4)
    x1, p1, x2, p2 = np.ix_(x, p, x, p)
    mass = bracket(model, *f_and_g(x1, energies[0]), p1, *f_and_g(x2, energies[1]), p2)
    mass = mass * np.einsum("a,b,c,d->abcd", wx, wp, wx, wp)
    mass /= mass.sum()
    bins = mass.reshape((COS_BINS, 7, PHI_BINS, 4) * 2).sum(axis=(1, 3, 5, 7))
    return bins, np.array([(mass * term).sum() for term in moment_terms(p1, p2)])


def judge(pairs, model, energies=(MC2, MC2), theta_deg=(0, 180)):
    """The five moments' pulls and the χ² test's p-value. `pairs` has the six usual columns."""
    p1, p2 = ((pairs[f"phi{i}"] - pairs[f"pol{i}"]) % (2 * np.pi) for i in (1, 2))
    bins, moments = quadrature(model, energies, theta_deg)
    terms = np.array(moment_terms(p1, p2))
    pulls = (terms.mean(axis=1) - moments) / stats.sem(terms, axis=1)
    angles = [pairs["cos_theta1"], p1, pairs["cos_theta2"], p2]
    counts, _ = np.histogramdd(angles, _edges(theta_deg) * 2)
    assert counts.sum() == len(p1), "some pairs lie outside the window"
    assert bins.min() * len(p1) > 5, "too few pairs for a χ² test"
    return pulls, stats.chisquare(counts.ravel(), bins.ravel() * len(p1)).pvalue


def assert_follows(pairs, model, energies=(MC2, MC2), theta_deg=(0, 180)):
    pulls, p_value = judge(pairs, model, energies, theta_deg)
    assert np.abs(pulls).max() < SIGMAS, f"moments' pulls against {model}: {pulls}"
    assert p_value > ALARM, f"χ² against {model}: p = {p_value}"
