"""What a verdict means and what to do about it, in one paragraph."""

_PLUG_IN = (
    "the plug-in that `gammapair geant4 FOLDER` writes (for GATE 10 it prints a recipe, which "
    "needs a C++ compiler and Geant4's headers)"
)
_DEFECT = {
    1: "photon 1's azimuth about its polarisation is",
    2: "photon 2's azimuth about its polarisation is",
    "either": "in each pair one photon, listed first or second, has an azimuth that is",
    None: "one photon's azimuth about its polarisation is",
}
_SEPARABLE = (
    "Δφ has half the amplitude of entangled pairs, as when two photons with perpendicular "
    "polarisations scatter independently. That is right for a separable control sample. If you "
    f"meant them to be entangled, use {_PLUG_IN}. Geant4's QuantumEntanglement acts only with the "
    "Livermore polarised Compton model, and only on photons from positrons at rest."
)
_FLAT = (
    "Δφ is flat: the two photons are not correlated at all. In Geant4, QuantumEntanglement does "
    "nothing under the standard physics lists, and GATE's back-to-back source sets no "
    "polarisation. `gammapair reweight` adds entanglement to this run with no new simulation. For "
    f"new runs, emit positrons and use {_PLUG_IN}."
)
_WITH_POLARISATIONS = {
    "reconciled": (
        "Each photon follows Klein-Nishina about its own polarisation, and together they show the "
        "Pryce-Ward correlation. This is the recommended cross section: there is nothing to fix."
    ),
    "direct": (
        "Δφ has the right Pryce-Ward correlation, but {defect} nearly flat where it should follow "
        "Klein-Nishina. This is the defect of Geant4's QuantumEntanglement mode. Results that use "
        "only the first scatters' θ and Δφ stand; those that use that photon's polarisation do "
        f"not. To fix it, use {_PLUG_IN}."
    ),
    "pryce-ward": (
        "Δφ has the right Pryce-Ward correlation, but neither photon's azimuth depends on its "
        "polarisation. That is to be expected of a reweighted run. Use θ and Δφ, and ignore the "
        f"polarisation columns; if you need them, simulate with {_PLUG_IN}."
    ),
    "separable": f"Each photon follows Klein-Nishina, but {_SEPARABLE}",
    "unpolarized": f"Neither photon's azimuth depends on its polarisation, and {_FLAT}",
}
_ON_DELTA_PHI = {
    "entangled": (
        "Δφ has the full Pryce-Ward correlation of entangled pairs. To tell reconciled from direct "
        "(Geant4's defect) and pryce-ward, record each photon's polarisation before its first "
        "scatter too."
    ),
    "separable": _SEPARABLE,
    "unpolarized": _FLAT,
}
_NONE = (
    "No model fits. {finding} Look for a cut that depends on the azimuths (such as an energy "
    "window or a detector's acceptance), for scatters that are not the photons' first, for a "
    "mixture of samples or a partly entangled state, and for azimuths in each photon's own frame "
    "(--azimuths)."
)


def decided(verdict: str, polarised: bool, defective_photon: int | str | None) -> str:
    """The paragraph for a verdict that names a model or a correlation."""
    text = (_WITH_POLARISATIONS if polarised else _ON_DELTA_PHI)[verdict]
    return text.replace("{defect}", _DEFECT[defective_photon])


def undecided(left: list[str], needed: int | None) -> str:
    """The paragraph for data that several models fit."""
    start = f"These pairs cannot tell {', '.join(left[:-1])} and {left[-1]} apart."
    if needed is None:
        return f"{start} Their scatters have no analysing power: include θ near 82°."
    return f"{start} Simulate more: about {needed:,} pairs in all will decide."


def no_fit(correlation: str, visibility: str) -> str:
    """The paragraph for data that no model fits. `correlation` is the verdict on Δφ alone."""
    finding = f"Δφ has {visibility} times the amplitude of entangled pairs."
    if correlation not in ("none", "undecided"):
        finding = f"Δφ alone is as for {correlation} pairs, but the other moments are not."
    return _NONE.format(finding=finding.replace("flat pairs", "uncorrelated pairs"))
