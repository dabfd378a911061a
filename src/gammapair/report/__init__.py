"""Plots and pages. The names in `__all__` are public."""

from gammapair._lazy import exports

_HOMES = {
    "draw_setup": "drawing",
    "plot_delta_phi": "analysis_plots",
    "plot_modulation": "analysis_plots",
    "plot_residuals": "analysis_plots",
    "plot_templates": "analysis_plots",
    "plot_spectra": "analysis_plots",
    "plot_theta": "analysis_plots",
    "plot_theta_map": "analysis_plots",
    "plot_theta_scan": "analysis_plots",
    "plot_pet": "analysis_plots",
    "write_analysis": "analysis_page",
    "plot_azimuth": "audit_plots",
    "plot_correlation": "audit_plots",
    "write_audit": "audit_page",
    "paper": "",
}

__getattr__, __dir__, __all__ = exports(__name__, _HOMES)
