"""The five ways to scatter a pair. Add a model by adding its law to `MODELS`."""

from gammapair.core import checks
from gammapair.physics.laws import AzimuthLaw, Bilinear

_KLEIN_NISHINA_1, _KLEIN_NISHINA_2 = Bilinear(a1=-1.0), Bilinear(a2=-1.0)

MODELS: dict[str, AzimuthLaw] = {
    # F₁F₂ + G₁G₂ cos 2(ϕ₂ − ϕ₁) − F₂G₁ cos 2ϕ₁ − F₁G₂ cos 2ϕ₂: the paper's recommended form.
    "reconciled": AzimuthLaw(first=_KLEIN_NISHINA_1, second=_KLEIN_NISHINA_2, cc=1.0, ss=1.0),
    # F₁ − G₁ cos 2ϕ₁, and then Pryce-Ward for photon 2 alone: KN+PW, as in Geant4.
    "direct": AzimuthLaw(first=_KLEIN_NISHINA_1, cc=1.0, ss=1.0, joint=False),
    # F₁F₂ + G₁G₂ cos 2(ϕ₂ − ϕ₁): PW+PW.
    "pryce-ward": AzimuthLaw(cc=1.0, ss=1.0),
    # (F₁ − G₁ cos 2ϕ₁)(F₂ − G₂ cos 2ϕ₂): KN+KN.
    "separable": AzimuthLaw(first=_KLEIN_NISHINA_1, second=_KLEIN_NISHINA_2, cc=1.0),
    # F₁F₂.
    "unpolarized": AzimuthLaw(),
}


def model_name(given: object) -> str:
    """A key of `MODELS`, from a name in any letter case or in British spelling."""
    if isinstance(given, str) and given.lower() == "unpolarised":
        return "unpolarized"
    return checks.choice(given, "model", MODELS)
