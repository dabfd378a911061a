"""Plots and pages. The names in `__all__` are public."""

from gammapair.core.lazy import exports

_HOMES = {
    "draw_setup": "drawing.figure",
    "plot_delta_phi": "analysis.plots",
    "plot_modulation": "analysis.plots",
    "plot_residuals": "analysis.plots",
    "plot_templates": "analysis.plots",
    "plot_agreement": "analysis.agreement",
    "plot_spectra": "analysis.plots",
    "plot_theta": "analysis.plots",
    "plot_theta_map": "analysis.plots",
    "plot_theta_scan": "analysis.plots",
    "plot_pet": "analysis.plots",
    "plot_time_differences": "analysis.timing",
    "plot_rate": "analysis.timing",
    "write_analysis": "analysis.page",
    "plot_azimuth": "audit.plots",
    "plot_correlation": "audit.plots",
    "write_audit": "audit.page",
    "write_calibration": "calibration.page",
    "plot_scan": "scan.plots",
    "plot_scan_rates": "scan.plots",
    "write_scan": "scan.page",
    "paper": "",
}

__getattr__, __dir__, __all__ = exports(__name__, _HOMES)
