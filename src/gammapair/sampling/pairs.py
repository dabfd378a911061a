"""A checked request for pairs, which produces any range of them."""

from typing import Any

import numpy as np

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.producer import Chunk
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.physics import arguments
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.frames import delta_phi, to_polarisation_frame
from gammapair.physics.integrals import window_share
from gammapair.physics.moments import expected_moments
from gammapair.sampling import fast, lab, reference, tally
from gammapair.sampling.choice import choose_law
from gammapair.sampling.columns import Pairs
from gammapair.sampling.polar import inverse_cdf

METHODS = ("fast", "rejection", "staged")
EXTRAS = ("delta_phi", "relative", "energies", "vectors")
_LEAST_ACCEPTANCE = 1e-4


class Sampler:
    """The `Producer` of pairs. Its arguments are those of `gammapair.sample`."""

    def __init__(
        self,
        model: str | None = None,
        *,
        method: str = "fast",
        state: Any = None,
        ansatz: Any = None,
        seed: int | None = None,
        energy_kev: Any = ELECTRON_KEV,
        theta_deg: Any = None,
        columns: Any = (),
        axis: Any = None,
    ) -> None:
        self.method = checks.choice(method, "method", METHODS)
        self.seed = checks.seed(seed)
        self.energies = arguments.energy_pair(energy_kev)
        self.theta_deg = arguments.theta_window(theta_deg)
        self.law, self._model = choose_law(model, state, ansatz, self.energies, self.theta_deg)
        self.extras = _extras(columns, with_vectors=axis is not None)
        self._axis = lab.checked_axis("z" if axis is None else axis)
        window = arguments.cos_window(self.theta_deg)
        prepare = inverse_cdf if self.method == "fast" else reference.envelope
        self._photons: list[Any] = [prepare(energy, *window) for energy in self.energies]
        if self.method != "fast":
            _require_progress(reference.acceptance(self.law, *self._photons), self.method)

    @classmethod
    def from_metadata(cls, metadata: Json) -> "Sampler":
        """The sampler that `describe` describes."""
        keys = ("method", "state", "ansatz", "seed", "energy_kev", "theta_deg", "columns", "axis")
        model = None if metadata["model"] in ("state", "ansatz") else metadata["model"]
        return cls(model, **{key: metadata[key] for key in keys if key in metadata})

    @property
    def chunk_size(self) -> int:
        """Pairs to a chunk."""
        return 2**18 if self.method == "fast" and "vectors" not in self.extras else 2**16

    def describe(self) -> Json:
        """All that decides the pairs."""
        axis = self._axis if isinstance(self._axis, str) else list(self._axis)
        return {
            "kind": "pairs",
            **self._model,
            "method": self.method,
            "seed": self.seed,
            "energy_kev": list(self.energies),
            "theta_deg": list(self.theta_deg),
            "window_share": float(window_share(self.energies, self.theta_deg)),
            "columns": list(self.extras),
            **({"axis": axis} if "vectors" in self.extras else {}),
        }

    def fill(self, out: Pairs, start: int) -> None:
        """Write the pairs from index `start` on into the caller's arrays."""
        one, two = self._photons
        if self.method == "fast":
            fast.fill(out, self.seed, start, self.law, one, two)
        else:
            reference.fill(out, self.seed, start, self.law, one, two, self.method == "staged")

    def table(self, pairs: Pairs, start: int) -> Table:
        """The pairs from index `start` on, with the columns that were asked for."""
        table = Table(pairs._asdict())
        added: dict[str, Array] = {}
        if "delta_phi" in self.extras:
            added["delta_phi"] = delta_phi(pairs.phi1, pairs.phi2)
        if "relative" in self.extras:
            added["relative_phi1"] = to_polarisation_frame(pairs.phi1, pairs.pol1)
            added["relative_phi2"] = to_polarisation_frame(pairs.phi2, pairs.pol2)
        if "energies" in self.extras:
            added |= lab.energy_columns(table, self.energies)
        if "vectors" in self.extras:
            added |= lab.vector_columns(table, self._axis, self.seed, start)
        return table.with_columns(added)

    def produce(self, start: int, stop: int) -> Chunk:
        """The pairs with indices in [start, stop), and the sums for their moments."""
        pairs = Pairs(*np.empty((len(Pairs._fields), stop - start)))
        self.fill(pairs, start)
        sums = {"emitted": stop - start, **tally.moment_sums(pairs, self.law.polarised)}
        return Chunk({"pairs": self.table(pairs, start)}, sums)

    def summarize(self, sums: dict[str, float]) -> Json:
        """The moments with their errors, beside their expected values."""
        expected = expected_moments(self.law, self.energies, self.theta_deg)
        moments = tally.measured(sums, sums["emitted"], expected)
        return {"pairs": int(sums["emitted"]), "moments": moments}


def _extras(columns: Any, with_vectors: bool) -> tuple[str, ...]:
    names = columns.split(",") if isinstance(columns, str) else list(columns or ())
    chosen = {checks.choice(name, "group of columns", [*EXTRAS, "all"]) for name in names}
    chosen |= {"vectors"} if with_vectors else set()
    return tuple(name for name in EXTRAS if name in chosen or "all" in chosen)


def _require_progress(acceptance: float, method: str) -> None:
    if acceptance < _LEAST_ACCEPTANCE:
        raise InputError(
            f"At this energy the {method} loop would keep one trial in {1 / acceptance:,.0f}. "
            "Use the method fast, which draws the same distribution."
        )
