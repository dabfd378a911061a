"""Each line, point, error bar and label on the page of `analyze` is the result's."""

import numpy as np
import pytest
from support.seen import assert_close, assert_shows, axes_with, legend_of, points_of

from gammapair import report

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")


def centres(result):
    return (result.delta_phi["low_deg"] + result.delta_phi["high_deg"]) / 2


def over(values, divisor):
    """A bin with nothing to divide by is not drawn."""
    return values / np.where(divisor > 0, divisor, np.nan)


def assert_steps(line, result, values):
    x, y = (np.reshape(data, (-1, 2)).T for data in line.get_data())
    assert_close(x, [result.delta_phi["low_deg"], result.delta_phi["high_deg"]])
    assert_close(y, [values, values])


def assert_points(container, result, values, errors, shift=0.0):
    points = points_of(container)
    assert np.abs(points.x - centres(result)).max() <= shift + 1e-9
    assert_close(points.y, values)
    assert_close(points.error, errors)


def entry(start, ax):
    (found,) = (item for item in legend_of(ax).items() if item[0].startswith(start))
    return found


def test_raw_delta_phi(shown):
    ax, data = axes_with("Pairs per bin", shown.figures), shown.result.delta_phi
    drawn = legend_of(ax)
    assert_points(drawn["data"], shown.result, data["counts"], data["errors"])
    assert_steps(drawn["mixed"], shown.result, data["mixed"])
    assert_steps(drawn["fit"], shown.result, data["fit"])
    assert ax.get_xlabel() == "Δφ (degrees)"
    assert ax.get_ylim()[0] <= 0 < data["counts"].max() < ax.get_ylim()[1]


def test_the_modulation(shown):
    ax, result = axes_with("Data / acceptance", shown.figures), shown.result
    data = result.delta_phi
    assert_points(legend_of(ax)["data"], result, data["corrected"], data["corrected_errors"])
    label, curve = entry("1 − μ cos 2Δφ", ax)
    assert_shows(label.partition("μ =")[2], result.mu, result.mu_error)
    degrees, height = curve.get_data()
    assert_close(height, 1 - result.mu * np.cos(np.pi * degrees / 90))
    assert_close(degrees[[0, -1]], [data["low_deg"][0], data["high_deg"][-1]])


def test_the_residuals(shown):
    bars = axes_with("Residual (σ)", shown.figures).containers[0]
    data = shown.result.delta_phi
    expected = (data["corrected"] - over(data["fit"], data["acceptance"])) / data[
        "corrected_errors"
    ]
    assert_close([bar.get_height() for bar in bars], expected)
    assert_close([bar.get_center()[0] for bar in bars], centres(shown.result))


def test_the_templates(shown):
    ax, result = axes_with("Pairs / unpolarised simulation", shown.figures), shown.result
    template, drawn = result.template, legend_of(ax)
    flat, (label, fit) = template["unpolarized"], entry("fit", ax)
    assert_shows(label, result.visibility, result.visibility_error)
    for line, key in ((fit, "fit"), (drawn["v = 1"], "singlet"), (drawn["v = ½"], "separable")):
        assert_steps(line, result, over(template[key], flat))
    counts = result.delta_phi["counts"]
    assert_points(drawn["data"], result, over(counts, flat), over(template["errors"], flat))


def test_the_spectra(shown):
    ax, spectra = axes_with("Entries per 5 keV", shown.figures), shown.result.spectra
    for label, key in {
        "sum, all sides": "all_sides",
        "sum, 2 hits or more": "scattered_sides",
        "first hit": "first_hits",
        "second hit": "second_hits",
    }.items():
        stairs = legend_of(ax)[label].get_data()
        assert_close(stairs.values, spectra[key])
        assert_close(stairs.edges, spectra["energy_edges_kev"])
    assert set(np.diff(spectra["energy_edges_kev"])) == {5}
    assert_close(ax.patches[0].get_bbox().intervalx, [430, 640])


def test_the_scattering_angles(shown):
    stairs = axes_with("Photons per 5°", shown.figures).patches[0].get_data()
    assert_close(stairs.values, shown.result.spectra["theta"])
    assert_close(stairs.edges, np.arange(0, 181, 5))


def cells_of(ax):
    """A mesh's values by [x, y], and their cells' centres."""
    mesh = ax.collections[0]
    corners = mesh.get_coordinates()
    middles = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    return mesh.get_array().filled(np.nan).T, middles[0, :, 0], middles[:, 0, 1]


def test_the_map_of_mu(analyses):
    ax = axes_with("θ₂ (degrees)", analyses["singlet"].figures)
    cells = analyses["singlet"].result.theta_map
    values, x, y = cells_of(ax)
    assert_close(values, cells["mu"])
    assert_close([x, y], [(cells["edges_deg"][1:] + cells["edges_deg"][:-1]) / 2] * 2)
    assert ax.get_xlabel() == "θ₁ (degrees)"
    assert len(ax.texts) == np.isfinite(cells["mu"]).sum() > 4
    for text in ax.texts:
        cell = tuple(np.digitize(text.get_position(), cells["edges_deg"]) - 1)
        assert_shows(text.get_text(), cells["mu"][cell], cells["mu_error"][cell])


def test_the_scan_of_windows(analyses):
    ax = axes_with("End of the θ window (degrees)", analyses["singlet"].figures)
    forecast = analyses["singlet"].result.forecast
    values, start, end = cells_of(ax)
    assert_close(values, forecast["scan"]["emitted_for_5_sigma"])
    assert_close([start, end], [forecast["scan"]["low_deg"], forecast["scan"]["high_deg"]])
    assert_close(legend_of(ax)["best"].get_xydata(), [forecast["best_theta_deg"]])


@pytest.mark.parametrize("name", ["true", "scattered"])
def test_true_and_scattered_pairs(analyses, name):
    result = analyses["pet"].result
    ax = axes_with("Share of pairs / share of mixed pairs", analyses["pet"].figures)
    pairs, mixed = result.pet[name], result.pet["mixed"]["counts"]
    label, points = entry(name, ax)
    assert_shows(label, pairs["mu"], pairs["mu_error"])
    if_mixed = mixed * pairs["counts"].sum() / mixed.sum()
    values, errors = over(pairs["counts"], if_mixed), over(pairs["errors"], if_mixed)
    assert_points(points, result, values, errors, shift=1)
    assert_close(legend_of(ax)["mixed"].get_ydata(), [1, 1])


def test_each_public_function_draws_its_figure(analyses):
    for name, ylabel in {
        "delta_phi": "Pairs per bin",
        "modulation": "Data / acceptance",
        "residuals": "Residual (σ)",
        "templates": "Pairs / unpolarised simulation",
        "spectra": "Entries per 5 keV",
        "theta": "Photons per 5°",
        "theta_map": "θ₂ (degrees)",
        "theta_scan": "End of the θ window (degrees)",
        "pet": "Share of pairs / share of mixed pairs",
    }.items():
        result = analyses["pet" if name == "pet" else "singlet"].result
        assert getattr(report, f"plot_{name}")(result).get_ylabel() == ylabel
