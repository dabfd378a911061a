"""Generate, transport and analyse Compton scatters of entangled annihilation photons.

Names load on first use, so that importing the package costs nothing.
"""

from gammapair.core.lazy import exports

_HOMES = {
    "__version__": "core.version",
    "sample": "api.sample",
    "sample_to": "api.sample",
    "draw_second": "sampling.conditional",
    "lab_frame": "sampling.lab",
    "simulate": "api.simulate",
    "simulate_to": "api.simulate",
    "Setup": "geometry.setup",
    "analyze": "api.analyze",
    "scan": "api.scan.grid",
    "calibrate": "api.calibrate",
    "channel_map": "electronics.measured.skeleton",
    "audit": "api.audit",
    "reweight": "api.reweight",
    "export": "api.export",
    "merge": "api.merge",
    "write_geant4": "io.export.geant4",
    "read": "io.store.stored",
    "info": "api.info",
    "Table": "core.tables",
    "Run": "core.tables",
    "InputError": "core.errors",
    "GammapairWarning": "core.errors",
    "physics": "",
    "report": "",
}

__getattr__, __dir__, __all__ = exports(__name__, _HOMES)
