"""ĉ is the mean of c, and depends on nothing that it should not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from sklearn.neural_network import MLPRegressor
from support import learnt

import gammapair
from gammapair.analysis.selection.pairs import Selector
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.truth import measured_polarisations
from gammapair.api.simulator import Simulator
from gammapair.io.inputs import open_sources

AXES = ("x_mm", "y_mm", "z_mm")


def c_hat(given, setup="gagg"):
    batches = Selector(open_sources(given), Settings()).hit_batches()
    return np.concatenate([learnt.estimator(setup).of_events(batch) for batch in batches])


@pytest.mark.parametrize("setup", ["gagg", "pet"])
def test_the_targets_give_the_correlation_that_the_transport_stored(setup):
    """They differ by the Doppler shifts alone. In `pet` photons scatter first, and fly any way."""
    run = gammapair.simulate(setup, 3e4, seed=3)
    _, vectors = measured_polarisations(run, run.events["event"])
    one, two = vectors[:, 0], vectors[:, 1]
    c = np.vecdot(one, one) * np.vecdot(two, two) - 2 * np.vecdot(one, two) ** 2
    assert run.events["correlation"].std() > 0.05
    assert (c - run.events["correlation"]).std() < 0.003


def test_it_is_the_mean_of_c_among_pairs_that_are_read_alike():
    run = learnt.pool(1)
    estimate, c = c_hat(run), run.events["correlation"]
    assert estimate.std() > 0.07
    for part in np.array_split(np.argsort(estimate), 5):
        assert c[part].mean() == pytest.approx(estimate[part].mean(), abs=0.015)


def test_a_side_with_one_hit_gives_nothing():
    hits = learnt.hit_list(learnt.pool(1))
    sides = [np.unique(hits["event"], return_inverse=True)[1], hits["detector"]]
    sizes = np.zeros((sides[0].max() + 1, 2), int)
    np.add.at(sizes, tuple(sides), 1)
    assert ((c_hat(hits) == 0) == (sizes.min(axis=1) < 2)).all()


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.booleans())
def test_it_ignores_the_order_of_rows_and_a_turn_or_mirror_about_the_source(seed, mirrored):
    rng, run = np.random.default_rng(seed), learnt.pool(1)
    hits = learnt.hit_list(learnt.only(run, run.events["event"][:500]))
    hits["energy_kev"] = hits["energy_kev"].round(-1)  # so that deposits tie
    order = np.lexsort((rng.random(hits["event"].size), hits["event"]))
    shuffled = {name: values[order] for name, values in hits.items()}
    shuffled["detector"] = 1 - shuffled["detector"]
    np.testing.assert_allclose(c_hat(shuffled), c_hat(hits), atol=1e-12)

    hits = learnt.hit_list(learnt.only(run, run.events["event"][:500]))
    turn = Rotation.from_quat(rng.normal(size=4)).as_matrix() * (-1 if mirrored else 1)
    turned = hits | dict(zip(AXES, turn @ [hits[axis] for axis in AXES], strict=True))
    np.testing.assert_allclose(c_hat(turned), c_hat(hits), atol=1e-9)


def test_hits_unlike_any_that_were_simulated_give_no_wild_value():
    hits = learnt.hit_list(learnt.pool(1))
    assert np.abs(c_hat(hits | {"energy_kev": 20 * hits["energy_kev"]})).max() < 1


def test_ctrl_c_stops_the_training(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(MLPRegressor, "_backprop", interrupt)
    with pytest.raises(KeyboardInterrupt):
        Simulator(gammapair.Setup("gagg"), "gagg", 0).estimator(photons=2000)
