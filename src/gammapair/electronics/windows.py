"""The coincidence sorter's kernel: every single opens a prompt window and a delayed one.

A prompt is two singles of the energy window, in detectors far enough apart, no more than the
window apart in time. Unless all multiples are kept, it is dropped if it has a rival: another such
pair that shares a single with it (`none`), or one that also has more energy (`winner`).

A delayed pair stands for the accidental that its two singles would have made at one time. So it is
dropped if the surroundings of either hold a rival, or a single that would have piled up with the
other or left its detector dead. That rightly counts each decay's own further photons. But it meets
the unrelated singles twice, where a prompt meets them once, and so passes too rarely by the chance
p that a moment is free of them. Further delayed windows make up for this: the n-th counts only if
n - 1 unrelated moments were all not free, and the sum of (1 - p)^(n - 1) is 1 / p.
"""

from typing import NamedTuple

from gammapair.core.compiler.jit import formula, kernel, subroutine
from gammapair.core.tables import MULTIPLES
from gammapair.core.types import Array
from gammapair.electronics.singles import Electronics, Pulses, Singles

ALL, NONE = map(MULTIPLES.index, ("all", "none"))


class Logic(NamedTuple):
    """A sorter's settings as the kernel takes them."""

    window_ps: int
    delay_ps: int
    delayed_windows: int
    reach_ps: int
    """How far from a pair a single can spoil it."""
    low_kev: float
    high_kev: float
    multiples: int
    separation_deg: float
    azimuth_deg: Array
    electronics: Electronics


class PairColumns(NamedTuple):
    """The columns of `coincidences.Coincidences`."""

    single1: Array
    single2: Array
    time_ps: Array
    dt_ps: Array
    delayed: Array


@kernel
def find_pairs(
    singles: Singles, pulses: Pulses, logic: Logic, begin: int, end: int, out: PairColumns
) -> int:
    """Count the pairs that the singles [begin, end) open, and write as many as fit."""
    count = 0
    for i in range(begin, end):
        if _in_energy_window(singles, logic, i):
            count = _add_prompts(singles, logic, i, out, count)
            count = _add_delayeds(singles, pulses, logic, i, out, count)
    return count


@formula
def _add_prompts(singles: Singles, logic: Logic, i: int, out: PairColumns, count: int) -> int:
    time, j = singles.time_ps, i + 1
    while j < len(time) and time[j] - time[i] <= logic.window_ps:
        lag = time[j] - time[i]
        if _may_pair(singles, logic, i, j) and (
            logic.multiples == ALL or not _is_spoilt(singles, logic, i, j, time[i], lag, i)
        ):
            count = _write(singles, out, count, i, j, lag, False)
        j += 1
    return count


@formula
def _add_delayeds(
    singles: Singles, pulses: Pulses, logic: Logic, i: int, out: PairColumns, count: int
) -> int:
    """The windows open at odd multiples of the delay, and the unrelated moments are the even."""
    time, j, plain = singles.time_ps, i, logic.delayed_windows == 1
    for window in range(logic.delayed_windows):
        opens = time[i] + (2 * window + 1) * logic.delay_ps
        j = _seek(time, j, opens)
        while j < len(time) and time[j] - opens <= logic.window_ps:
            lag = time[j] - opens
            # Two singles at one time make one prompt, so only one of their orders may count here.
            once = lag > 0 or singles.detector[i] < singles.detector[j]
            good = once and _may_pair(singles, logic, i, j)
            if good and (plain or _counts(singles, pulses, logic, i, j, lag, window)):
                count = _write(singles, out, count, i, j, lag, True)
            j += 1
        if plain or _is_empty(pulses.time_ps, logic, singles.first[j - 1], opens + logic.delay_ps):
            break
    return count


@formula
def _is_empty(time: Array, logic: Logic, near: int, moment: int) -> bool:
    k = _seek(time, near, moment - logic.reach_ps)
    return k == len(time) or time[k] > moment + logic.window_ps + logic.reach_ps


@subroutine
def _counts(
    singles: Singles, pulses: Pulses, logic: Logic, i: int, j: int, lag: int, window: int
) -> bool:
    """Whether a delayed pair is free at both its singles, and at no unrelated moment before."""
    time, one, two, row = (
        singles.time_ps,
        singles.detector[i],
        singles.detector[j],
        singles.first[i],
    )
    for n in range(1, window + 1):
        moment = time[i] + 2 * n * logic.delay_ps
        if not (
            _is_spoilt(singles, logic, i, j, moment, lag, i)
            or _is_paralysed(pulses, logic, one, moment, row)
            or _is_paralysed(pulses, logic, two, moment + lag, row)
        ):
            return False
    return not (
        _is_spoilt(singles, logic, i, j, time[i], lag, i)
        or _is_spoilt(singles, logic, i, j, time[j] - lag, lag, j)
        or _is_paralysed(pulses, logic, two, time[i] + lag, row)
        or _is_paralysed(pulses, logic, one, time[j] - lag, singles.first[j])
    )


@subroutine
def _is_paralysed(pulses: Pulses, logic: Logic, detector: int, moment: int, near: int) -> bool:
    """Whether a pulse, though it may have made no single, would spoil one at that moment."""
    time, electronics = pulses.time_ps, logic.electronics
    if not (electronics.paralysable[detector] and electronics.dead_ps[detector]):
        return False
    k = _seek(time, near, moment - electronics.dead_ps[detector] + 1)
    while k < len(time) and time[k] <= moment + electronics.pile_up_ps[detector]:
        if pulses.detector[k] == detector:
            return True
        k += 1
    return False


@subroutine
def _is_spoilt(
    singles: Singles, logic: Logic, i: int, j: int, moment: int, lag: int, near: int
) -> bool:
    """Whether the pair would be lost, were i at `moment` and j `lag` later."""
    time = singles.time_ps
    k = _seek(time, near, moment - logic.reach_ps)
    while k < len(time) and time[k] <= moment + lag + logic.reach_ps:
        after_i, after_j = time[k] - moment, time[k] - moment - lag
        if k != i and k != j:
            if _clashes(singles, logic, k, i, after_i) or _clashes(singles, logic, k, j, after_j):
                return True
            lost = _is_dead(singles, logic, i, k, after_i) or _is_dead(
                singles, logic, j, k, after_j
            )
            if not lost and (
                _is_rival(singles, logic, k, i, j, after_i)
                or _is_rival(singles, logic, k, j, i, after_j)
            ):
                return True
        k += 1
    return False


@formula
def _clashes(singles: Singles, logic: Logic, k: int, own: int, after: int) -> bool:
    """Whether k, `after` later than `own`, would pile up with it or leave it no live detector."""
    detector = singles.detector[own]
    piles_up = abs(after) <= logic.electronics.pile_up_ps[detector]
    return singles.detector[k] == detector and (
        piles_up or _is_dead(singles, logic, k, own, -after)
    )


@formula
def _is_dead(singles: Singles, logic: Logic, first: int, second: int, after: int) -> bool:
    detector = singles.detector[first]
    return singles.detector[second] == detector and 0 <= after < logic.electronics.dead_ps[detector]


@formula
def _is_rival(singles: Singles, logic: Logic, k: int, own: int, partner: int, after: int) -> bool:
    """Whether k pairs with `own`, and so ends the pair of `own` and `partner`."""
    if logic.multiples == ALL or abs(after) > logic.window_ps:
        return False
    excess = singles.energy_kev[k] - singles.energy_kev[partner]
    wins = excess > 0 or (excess == 0 and singles.detector[k] < singles.detector[partner])
    return (wins or logic.multiples == NONE) and _may_pair(singles, logic, own, k)


@formula
def _in_energy_window(singles: Singles, logic: Logic, i: int) -> bool:
    return logic.low_kev <= singles.energy_kev[i] <= logic.high_kev


@formula
def _may_pair(singles: Singles, logic: Logic, accepted: int, other: int) -> bool:
    one, two = singles.detector[accepted], singles.detector[other]
    turn = abs(logic.azimuth_deg[one] - logic.azimuth_deg[two])
    apart = one != two and min(turn, 360.0 - turn) >= logic.separation_deg
    return apart and _in_energy_window(singles, logic, other)


@formula
def _write(
    singles: Singles, out: PairColumns, count: int, i: int, j: int, lag: int, delayed: bool
) -> int:
    if count < len(out.delayed):
        swap = singles.detector[i] > singles.detector[j]
        out.single1[count], out.single2[count] = (j, i) if swap else (i, j)
        out.time_ps[count], out.dt_ps[count] = singles.time_ps[i], -lag if swap else lag
        out.delayed[count] = delayed
    return count + 1


@formula
def _seek(time: Array, near: int, moment: int) -> int:
    """The first row at or after a moment: a few rows before `near`, or any number after it."""
    while near > 0 and time[near - 1] >= moment:
        near -= 1
    while near < len(time) and time[near] < moment:
        step = 1
        while near + 2 * step < len(time) and time[near + 2 * step] < moment:
            step *= 2
        near += step
    return near
