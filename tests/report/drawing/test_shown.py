"""The picture of a set-up shows the hits of a run, where they are, on axes that say so."""

import numpy as np
import pytest
from support.seen import assert_close
from support.setups import box, setup_of, vectors

import gammapair

HEADS = box([20, 30, 10], [1, 2, 25], "BGO"), box([20, 30, 10], [1, 2, -25], "BGO")
SETUP = setup_of(*HEADS, keep="both", position_mm=[1, 2, 3])


@pytest.fixture(scope="module")
def figure():
    return gammapair.report.draw_setup(SETUP, tracks=4, seed=5)


@pytest.mark.parametrize("view", range(3))
def test_each_view(figure, view):
    ax, run = figure.axes[view], gammapair.simulate(SETUP, 1000, seed=5)
    across_and_up = ["xyz".index(label[0]) for label in (ax.get_xlabel(), ax.get_ylabel())]
    hits = run.hits[np.isin(run.hits["event"], run.events["event"][:4])]
    *photons, source = ax.lines
    assert_close(source.get_xydata(), np.array([[1, 2, 3]])[:, across_and_up])
    keys = {key.get_label(): key.get_color() for key in figure.legends[0].get_lines()}
    for photon, dots in enumerate(photons, 1):
        positions = vectors(hits[hits["photon"] == photon], "{}_mm")
        assert dots.get_xydata() == pytest.approx(positions[:, across_and_up], abs=1e-4)
        assert dots.get_color() == keys[f"photon {photon} and its hits"]
    outline = np.vstack(ax.collections[0].get_segments())
    corners = np.array([[-9, -13, 20], [11, 17, 30]])[:, across_and_up]
    assert_close([outline.min(axis=0), outline.max(axis=0)], corners)


def test_the_title_and_the_legend(figure):
    assert figure.get_suptitle().startswith("Tracks of 4 kept events")
    assert figure.legends[0].get_texts()[0].get_text().strip() == "v0 (BGO, detector)"


def test_a_prompt_gamma_is_shown_though_few_events_have_its_hit():
    setup = gammapair.Setup("gagg").with_source(isotope="Na-22")
    figure = gammapair.report.draw_setup(setup, tracks=1, seed=5)
    hits = gammapair.simulate(setup, 2000, seed=5).hits
    hits = hits[(hits["photon"] == 3) & (hits["fluorescence"] < 2)]
    *_, dots, _ = figure.axes[2].lines
    first = vectors(hits[hits["event"] == hits["event"][0]], "{}_mm")
    assert dots.get_xydata() == pytest.approx(first[:, :2], abs=1e-4)
    key = figure.legends[0].get_lines()[-1]
    assert (key.get_label(), key.get_color()) == ("prompt γ, where it interacts", dots.get_color())
