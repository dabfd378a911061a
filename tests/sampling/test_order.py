"""Photon 1 from Klein-Nishina and then photon 2 from a joint form, against both at once.

The sampled tests each have a false-alarm rate of 1e-6.
"""

import numpy as np
import pytest
from scipy import stats
from support.pair_physics import PI, cell_counts, family, gauss, klein_nishina, p_value, pryce_ward

import gammapair
from gammapair import physics

ALARM, N = 1e-6, 200_000
ANGLES = np.random.default_rng(1).uniform([-1, 0, -1, 0], [1, 2 * PI, 1, 2 * PI], (200, 4)).T


def in_stages(joint):
    """Klein-Nishina for photon 1, times the joint form normalised over photon 2's angles."""

    def density(x1, phi1, x2, phi2):
        (x, w), phi = gauss(-1, 1, 30), np.arange(4)[:, None] * PI / 4
        norm = 2 * PI * joint(x1[..., None, None], phi1[..., None, None], x, phi).mean(axis=-2) @ w
        return klein_nishina(x1, phi1) * joint(x1, phi1, x2, phi2) / norm

    return density


def drawn(model, method, seed):
    return gammapair.sample(N, model, method=method, seed=seed, threads=1)


def p_same(first, second):
    return stats.chi2_contingency([cell_counts(first), cell_counts(second)]).pvalue


@pytest.mark.parametrize("point", [(0, 0), (-0.002, 0.01)])
def test_order_does_not_matter_for_the_recommended_form_or_its_family(point):
    assert in_stages(family(*point))(*ANGLES) == pytest.approx(family(*point)(*ANGLES), rel=1e-12)


def test_pryce_ward_in_stages_is_another_distribution_which_is_the_direct_model():
    staged = in_stages(pryce_ward)(*ANGLES)
    assert np.abs(staged / pryce_ward(*ANGLES) - 1).max() > 0.6
    assert staged == pytest.approx(physics.model_density("direct", *ANGLES), rel=1e-12)


def test_the_recommended_form_sampled_in_stages_and_at_once():
    staged, at_once = drawn("reconciled", "staged", 1), drawn("reconciled", "rejection", 2)
    assert p_same(staged, at_once) > ALARM
    assert p_value(staged, family()) > ALARM
    assert p_value(at_once, in_stages(family())) > ALARM


def test_pryce_ward_sampled_in_stages_and_at_once():
    staged, at_once = drawn("direct", "staged", 3), drawn("pryce-ward", "rejection", 4)
    assert p_same(staged, at_once) < 1e-100
    assert p_value(staged, in_stages(pryce_ward)) > ALARM
    assert p_value(at_once, pryce_ward) > ALARM
    assert p_value(staged, family()) < 1e-100
