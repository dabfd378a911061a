"""`analyze --vary`: simulate each changed set-up beside the nominal one, and fit again."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gammapair.analysis.visibility.systematics import SLICES, Refit, shift_of
from gammapair.api.simulator import Simulator
from gammapair.core.errors import InputError
from gammapair.core.types import Array, Json
from gammapair.geometry.setup import Setup
from gammapair.geometry.variants import Variant, variant_of
from gammapair.setups.changes import Change, changes_of, label
from gammapair.setups.validation import about

WANTED_ERROR = 0.2
"""Of a shift, in statistical errors. Noise of this size adds 2% to the total error."""
MOST_ROUNDS = 5
"""Templates to simulate for a shift. At the usual size, so many reach WANTED_ERROR even if the two
set-ups have no event in common."""
CLEAR_SIGMA = 3


class _Variation(NamedTuple):
    key: str
    value: Any
    variant: Variant

    @property
    def name(self) -> str:
        return f"--vary {label({self.key: self.value})}"


class Variations:
    """The changed set-ups, each of which is checked before anything is simulated."""

    def __init__(self, vary: Any, simulator: Simulator) -> None:
        self._simulator, nominal = simulator, simulator.setup
        self._all = [
            _checked(nominal, change, value)
            for change in changes_of(vary, nominal.to_dict())
            for value in change.values
        ]
        free = [one.variant.setup for one in self._all if not one.variant.own_cone]
        self._cone_deg = max(s._spec.source.cone_half_angle_deg for s in (nominal, *free))

    @property
    def templates(self) -> int:
        """The least number that `shifts` simulates, which the simulator is to `expect`."""
        return len(self._all) + 1

    def shifts(self, refit: Refit, generated: int, error: float, warnings: list[str]) -> list[Json]:
        """Each shift, from templates of `generated` pairs or more. `error` is the visibility's."""
        nominal = self._in_common_cone(self._simulator.setup)
        rounds, known = self._rounds(nominal, refit, generated), list[Array]()
        rows = []
        for one in self._all:
            setup = one.variant.setup
            setup = setup if one.variant.own_cone else self._in_common_cone(setup)
            with about(one.name):
                for count, changed in enumerate(self._rounds(setup, refit, generated)):
                    known += [next(rounds)] if count == len(known) else []
                    shift, noise = shift_of(changed, known[count])
                    if noise <= WANTED_ERROR * error:
                        break
            doubts = [*one.variant.warnings, *_doubts(shift, noise, error, setup != nominal)]
            warnings += [f"{one.name}: {doubt}" for doubt in doubts]
            row = {"key": one.key, "value": one.value, "shift": shift, "shift_error": noise}
            rows.append(row | {"notes": one.variant.notes})
        return rows

    def _in_common_cone(self, setup: Setup) -> Setup:
        """A pair's random numbers give the same direction only in the same cone."""
        keys = setup.to_dict()
        keys["source"]["cone_half_angle_deg"] = self._cone_deg
        return setup._with_same_volumes(keys)

    def _rounds(self, setup: Setup, refit: Refit, generated: int) -> Iterator[Array]:
        """`Refit.visibilities` of one template, of two together, and so on."""
        sums: Any = np.zeros(())
        for count in range(MOST_ROUNDS):
            self._simulator.expect(generated if count else 0)
            share = range(count * generated, (count + 1) * generated)
            sums = sums + refit.sums(self._simulator.slices(setup, share, SLICES))
            yield refit.visibilities(sums)


def _checked(nominal: Setup, change: Change, value: Any) -> _Variation:
    with about(f"--vary {label({change.key: value})}"):
        if change.is_state:
            raise InputError("the templates do not depend on it. Vary a key of the apparatus.")
        if change.is_dimension and change.paths[0][2] == "pitch_mm":
            raise InputError(
                "that changes the number of pixels, which is not in doubt. For an uncertain pitch, "
                "vary the detector's size_mm."
            )
        return _Variation(change.key, value, variant_of(nominal, [change], [value]))


def _doubts(shift: float, noise: float, error: float, differs: bool) -> Iterator[str]:
    if differs and not (shift or noise):
        yield "this changes no simulated pair, so it adds nothing to the systematic error."
    if noise > WANTED_ERROR * error and abs(shift) < CLEAR_SIGMA * noise:
        yield (
            f"the shift of {shift:+.2g} may be the templates' noise of {noise:.2g}, which then "
            "inflates the systematic error. Raise --template-factor."
        )
