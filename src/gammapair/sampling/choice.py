"""From a model's name, a two-photon state or a point of the ansatz to the law to sample."""

from typing import Any

from gammapair.core.errors import InputError
from gammapair.core.types import Json
from gammapair.physics.ansatz.family import admissible_law, coefficients
from gammapair.physics.laws import AzimuthLaw
from gammapair.physics.models import MODELS, model_name
from gammapair.physics.positivity import require_probability
from gammapair.physics.states import as_state


def choose_law(
    model: str | None, state: Any, ansatz: Any, energies: tuple[float, float], theta_deg: Any
) -> tuple[AzimuthLaw, Json]:
    """The law, checked to be a probability, and what a file records of it."""
    if sum(given is not None for given in (model, state, ansatz)) > 1:
        raise InputError("A model, a state and an ansatz each say what to sample. Give only one.")
    if state is not None:
        chosen = as_state(state)
        return chosen.law(), {"model": "state", "state": str(chosen)}
    if ansatz is not None:
        b_ff, b_gg = coefficients(ansatz)
        law = admissible_law(b_ff, b_gg, energies, theta_deg)
        return law, {"model": "ansatz", "ansatz": [b_ff, b_gg]}
    name = model_name("reconciled" if model is None else model)
    if name == "reconciled":
        require_probability(energies, theta_deg)
    return MODELS[name], {"model": name}
