"""Weights for our own pairs and runs, whose visibility is known and whose scatters are exact."""

from collections.abc import Mapping

import numpy as np

from gammapair.analysis.reweight.evidence import WeightSums
from gammapair.analysis.reweight.histories import pair_correlation
from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.physics.models import MODELS
from gammapair.physics.mueller import visibility_weight
from gammapair.physics.states import as_state


def visibility_of(metadata: Json, name: str) -> float:
    """The visibility that a file of ours stands for, with any weights that it has."""
    if "visibility" in metadata:
        return float(metadata["visibility"])
    if metadata["model"] == "ansatz":
        return 1.0
    if metadata["model"] != "state":
        law = MODELS[metadata["model"]]
        return (law.cc + law.ss) / 2
    state = as_state(metadata["state"])
    if not state.set_by_visibility:
        raise InputError(
            f"{name} was drawn from the state {state}, which no visibility describes, so weights "
            "cannot change it. Sample the state that you want."
        )
    return state.visibility


def as_reweighted(metadata: Json, old: float, new: float) -> Json:
    """The metadata of a reweighted output. `from` is the visibility that its rows were drawn at."""
    return {**metadata, "visibility": new, "reweighted": metadata.get("reweighted", {"from": old})}


class ExactWeights:
    """Adds the weights to whole events, in every table."""

    def __init__(self, name: str, metadata: Json, target: float) -> None:
        self._old, self._target = visibility_of(metadata, name), target
        self._sums, self._rows = WeightSums(), 0
        self.metadata = as_reweighted(metadata, self._old, target)
        if metadata["kind"] == "pairs":
            self.metadata["summary"] = {}  # its moments are those of the unweighted pairs

    def __call__(self, tables: Mapping[str, Table]) -> dict[str, Table]:
        lead = tables["pairs" if "pairs" in tables else "events"]
        c = self._of_pairs(lead) if "pairs" in tables else lead["correlation"]
        weights = visibility_weight(c, self._old, self._target)
        weights = weights * lead["weight"] if "weight" in lead else weights
        self._sums.add(weights)
        self._rows += sum(map(len, tables.values()))

        def weighted(table: Table) -> Table:
            rows = slice(None) if table is lead else np.searchsorted(lead["event"], table["event"])
            result = table.with_columns({"weight": weights[rows]})
            result.metadata = self.metadata
            return result

        return {name: weighted(table) for name, table in tables.items()}

    def _of_pairs(self, pairs: Table) -> Array:
        energies = enumerate(self.metadata["energy_kev"], 1)
        known = {f"energy{p}_kev": np.broadcast_to(energy, len(pairs)) for p, energy in energies}
        return pair_correlation(pairs.with_columns(known))

    def summary(self) -> Json:
        """The fields of a `Reweighting` that follow from the tables weighed so far."""
        return self._sums.summary() | {
            "format": f"gammapair {self.metadata['kind']}", "rows": self._rows,
            "input_visibility": self._old, "input_visibility_error": None,
            "scatters": "polarised", "incomplete": 0, "incomplete_by_reason": {},
        }  # fmt: skip
