"""The paper's formulas written out afresh, and a test of sampled pairs against any density."""

import numpy as np
from scipy import stats

MC2 = 510.99895
PI = np.pi


def terms(x, energy=MC2):
    """F and G."""
    eps = 1 / (1 + energy / MC2 * (1 - x))
    return eps**3 + eps - eps**2 * (1 - x**2), eps**2 * (1 - x**2)


def gauss(low, high, order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


def totals(energy=MC2):
    x, w = gauss(-1, 1, 100)
    return [w @ term for term in terms(x, energy)]


def klein_nishina(x, phi, energy=MC2):
    f, g = terms(x, energy)
    return (f - g * np.cos(2 * phi)) / (2 * PI * totals(energy)[0])


def pryce_ward(x1, phi1, x2, phi2):
    """In the azimuths from the polarisations."""
    (f1, g1), (f2, g2) = terms(x1), terms(x2)
    return (f1 * f2 + g1 * g2 * np.cos(2 * (phi2 - phi1))) / (2 * PI * totals()[0]) ** 2


def family(b_ff=0.0, b_gg=0.0, energies=(MC2, MC2)):
    """The general solution of the minimal ansatz."""
    (tf1, tg1), (tf2, tg2) = map(totals, energies)

    def density(x1, phi1, x2, phi2):
        (f1, g1), (f2, g2) = terms(x1, energies[0]), terms(x2, energies[1])
        c1, c2 = np.cos(2 * phi1), np.cos(2 * phi2)
        base = f1 * f2 + g1 * g2 * np.cos(2 * (phi2 - phi1)) - f2 * g1 * c1 - f1 * g2 * c2
        one = (tg2 * f2 - tf2 * g2) * (b_ff * f1 / tg2 - b_gg * g1 / tf2) * c1
        two = (tg1 * f1 - tf1 * g1) * (b_ff * f2 / tg1 - b_gg * g2 / tf1) * c2
        return base / (4 * PI**2 * tf1 * tf2) + one + two

    return density


def trace_rate(rho, energies=(MC2, MC2)):
    """Tr ρ S₁ ⊗ S₂, with the azimuths in the fixed frame."""

    def matrix(x, phi, energy):
        f, g, phi = np.broadcast_arrays(*terms(x, energy), phi)
        c, s = g * np.cos(2 * phi), g * np.sin(2 * phi)
        return np.array([[f - c, -s], [-s, f + c]])

    def rate(x1, phi1, x2, phi2):
        s1, s2 = matrix(x1, phi1, energies[0]), matrix(x2, phi2, energies[1])
        return np.einsum("abcd,ca...,db...->...", rho.real.reshape(2, 2, 2, 2), s1, s2)

    return rate


def random_matrix(rng, rank=4):
    root = rng.normal(size=(4, rank)) + 1j * rng.normal(size=(4, rank))
    rho = root @ root.conj().T
    return rho / rho.trace()


def relative_angles(pairs):
    """cos θ₁, ϕ₁, cos θ₂, ϕ₂. Pairs with no polarisations keep their fixed-frame azimuths."""
    phi1, phi2 = (pairs[f"phi{i}"] - np.nan_to_num(pairs[f"pol{i}"]) for i in (1, 2))
    return pairs["cos_theta1"], phi1 % (2 * PI), pairs["cos_theta2"], phi2 % (2 * PI)


def _edges(window):
    return [np.linspace(*window, 5), np.linspace(0, PI, 7)] * 2


def cell_counts(pairs, window=(-1, 1)):
    """Counts in 4 × 6 × 4 × 6 cells, with the azimuths folded into half a turn."""
    x1, phi1, x2, phi2 = relative_angles(pairs)
    return np.histogramdd((x1, phi1 % PI, x2, phi2 % PI), _edges(window))[0].ravel()


def cell_shares(density, window=(-1, 1), order=5):
    """Each cell's share of a density, by Gauss-Legendre quadrature."""
    rules = [gauss(edge[:-1, None], edge[1:, None], order) for edge in _edges(window)]
    values = density(*np.ix_(*(nodes.ravel() for nodes, _ in rules)))
    values = values.reshape([size for nodes, _ in rules for size in nodes.shape])
    shares = np.einsum("aibjckdl,ai,bj,ck,dl->abcd", values, *(weights for _, weights in rules))
    return shares.ravel() / shares.sum()


def p_value(pairs, density, window=(-1, 1)):
    """Pearson's test of the pairs against a density of any norm."""
    counts = cell_counts(pairs, window)
    assert counts.sum() == len(pairs)
    return stats.chisquare(counts, len(pairs) * cell_shares(density, window)).pvalue
