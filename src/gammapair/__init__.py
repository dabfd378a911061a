"""Generate, transport and analyse Compton scatters of entangled annihilation photons.

Names load on first use, so that importing the package costs nothing.
"""

from gammapair._lazy import exports

_HOMES = {
    "__version__": "_version",
    "sample": "runs.sample",
    "sample_to": "runs.sample",
    "draw_second": "sampling.conditional",
    "lab_frame": "sampling.lab",
    "simulate": "runs.simulate",
    "simulate_to": "runs.simulate",
    "Setup": "transport.setup",
    "analyze": "runs.analyze",
    "audit": "runs.audit",
    "reweight": "runs.reweight",
    "merge": "runs.merge",
    "write_geant4": "io.geant4",
    "read": "io.stored",
    "info": "runs.info",
    "Table": "_tables",
    "Run": "_tables",
    "InputError": "_errors",
    "GammapairWarning": "_errors",
    "physics": "",
    "report": "",
}

__getattr__, __dir__, __all__ = exports(__name__, _HOMES)
