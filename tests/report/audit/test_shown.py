"""Each number and curve that `audit` shows is the result's, and those are the pairs' own."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.seen import (
    assert_close,
    assert_shows,
    axes_with,
    legend_of,
    line_with,
    page_text,
    points_of,
    printed,
    rows_of,
    saved_figures,
)

import gammapair

MOMENTS = {
    "cos1": "-2<cos 2ϕ1>",
    "cos2": "-2<cos 2ϕ2>",
    "cos_cos": "4<cos 2ϕ1 cos 2ϕ2>",
    "sin_sin": "4<sin 2ϕ1 sin 2ϕ2>",
    "delta_phi": "Δφ amplitude",
}
BY_DELTA_PHI = {"entangled": "reconciled", "separable": "separable", "flat": "unpolarized"}
in_both = pytest.mark.parametrize("where", ["text", "page"])


def audited(folder, **settings):
    path, page = folder / "pairs.parquet", folder / "page.html"
    gammapair.sample_to(path, 20_000, seed=1, **settings)
    with saved_figures() as figures:
        text = printed("audit", path, "-o", page)
    pairs, result = gammapair.read(path), gammapair.audit(path)
    return SimpleNamespace(
        pairs=pairs, result=result, text=text, page=page_text(page), figures=figures
    )


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    return audited(tmp_path_factory.mktemp("audit"), model="direct")


def azimuths(pairs):
    first, second = pairs["phi1"] - pairs["pol1"], pairs["phi2"] - pairs["pol2"]
    return {"phi1": first, "phi2": second, "delta_phi": pairs["phi2"] - pairs["phi1"]}


@in_both
def test_the_moments_stand_under_their_models(shown, where):
    text, result = getattr(shown, where), shown.result
    _, *models = line_with("measured  ", text).split()
    assert models == list(result.models)
    for name, label in MOMENTS.items():
        moment, expected = result.moments[name], [result.models[m][name] for m in models]
        assert_shows(rows_of(text)[label], moment["value"], moment["error"], *expected)
    visibility = line_with("Visibility", text).partition("(")[0]
    assert_shows(visibility, result.visibility, result.visibility_error)
    assert line_with("Verdict", text) == "Verdict: direct (20,000 pairs)"
    assert "photon 2's azimuth about its polarisation is nearly flat" in " ".join(text.split())


def test_without_polarisations_only_delta_phi_is_shown(tmp_path):
    shown = audited(tmp_path, state="separable")
    moment, models = shown.result.moments["delta_phi"], shown.result.models
    expected = [models[model]["delta_phi"] for model in BY_DELTA_PHI.values()]
    for text in (shown.text, shown.page):
        assert line_with("measured  ", text).split()[1:] == list(BY_DELTA_PHI)
        assert_shows(rows_of(text)["Δφ amplitude"], moment["value"], moment["error"], *expected)
        assert "cos 2ϕ1" not in text
        assert "Verdict: separable (20,000 pairs, on Δφ alone)" in text


def test_the_moments_are_the_means_of_the_pairs(shown):
    one, two, delta = (2 * angle for angle in azimuths(shown.pairs).values())
    terms = (
        -2 * np.cos(one), -2 * np.cos(two), 4 * np.cos(one) * np.cos(two),
        4 * np.sin(one) * np.sin(two), -2 * np.cos(delta),
    )  # fmt: skip
    for name, term in zip(MOMENTS, terms, strict=True):
        moment = shown.result.moments[name]
        assert moment["value"] == pytest.approx(term.mean(), abs=1e-5)
        assert moment["error"] == pytest.approx(term.std() / np.sqrt(len(term)), rel=1e-3)


@pytest.mark.parametrize(
    ("angle", "moment", "symbol"),
    [
        ("phi1", "cos1", r"\phi_1"),
        ("phi2", "cos2", r"\phi_2"),
        ("delta_phi", "delta_phi", r"\Delta\varphi"),
    ],
)
def test_the_points_are_the_pairs_and_the_curves_the_models(shown, angle, moment, symbol):
    curves = legend_of(axes_with(rf"$2\pi\,f({symbol})$", shown.figures))
    points = points_of(curves.pop("data"))
    degrees = np.degrees(azimuths(shown.pairs)[angle]) % 360
    counts, edges = np.histogram(degrees, len(points.x), (0, 360))
    assert_close(points.x, (edges[1:] + edges[:-1]) / 2)
    assert_close([points.y, points.error], [counts, np.sqrt(counts)] / counts.mean())
    named = {name: curve for label, curve in curves.items() for name in label.split(", ")}
    assert named.keys() == (BY_DELTA_PHI if angle == "delta_phi" else shown.result.models).keys()
    for name, curve in named.items():
        amplitude = shown.result.models[BY_DELTA_PHI.get(name, name)][moment]
        assert_close(curve.get_ydata(), 1 - amplitude * np.cos(np.pi * curve.get_xdata() / 90))
