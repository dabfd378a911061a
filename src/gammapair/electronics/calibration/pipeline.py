"""From an acquisition's pulses to a new channel map."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.electronics.calibration import checks, sums
from gammapair.electronics.calibration.lines import SODIUM_KEV, Lines, lines_of
from gammapair.electronics.calibration.neighbours import SMALLEST, close_pairs
from gammapair.electronics.calibration.peaks import Peak
from gammapair.electronics.calibration.result import DEAD, DOUBTFUL, GOOD, NOISY, Calibration
from gammapair.electronics.calibration.spectra import AdcSpectra, fill_spectra
from gammapair.electronics.calibration.timing import PEAK, TimeFit, fit_offsets
from gammapair.electronics.measured.channels import ChannelMap
from gammapair.electronics.measured.epochs import Epoch
from gammapair.geometry.sensors import SIGMA_PER_FWHM
from gammapair.physics.compton import ELECTRON_KEV

SUM_TOLERANCE = 0.03
"""Two pixels' sums further than this from 511 keV are worth a warning."""
WORST_GAIN_ERROR = 0.02
CLEAR_SIGMA = 4.0
IN_MAP = (
    "kev_per_adc", "offset_kev", "time_offset_ns", "kev_per_adc_error", "fwhm_percent", "status",
)  # fmt: skip


class _Peaks(NamedTuple):
    """One line in every channel, with NaN where it does not show."""

    position: Array
    error: Array
    sigma: Array

    @staticmethod
    def of(peaks: list[Peak | None]) -> "_Peaks":
        rows = [(p.shape.position, p.error, p.shape.sigma) if p else (np.nan,) * 3 for p in peaks]
        return _Peaks(*np.array(rows).T)


class _Scale(NamedTuple):
    """Each channel's gain, on a line through its 511 keV peak."""

    gain: Array
    error: Array
    peak_adc: Array

    def applied_to(self, channels: ChannelMap) -> ChannelMap:
        offset = np.round(ELECTRON_KEV - self.gain * self.peak_adc, 6)
        offset = np.where(np.isnan(offset), channels.offset_kev, offset)
        return replace(channels, kev_per_adc=self.gain, offset_kev=offset)


def _from_peaks(low: _Peaks, high: _Peaks, offset_kev: Array, usable: Array) -> _Scale:
    has_both, between = np.isfinite(high.position), high.position - low.position
    gain = np.where(
        has_both, (SODIUM_KEV - ELECTRON_KEV) / between, (ELECTRON_KEV - offset_kev) / low.position
    )
    share = np.where(has_both, np.hypot(low.error, high.error) / between, low.error / low.position)
    gain = np.where(usable & (gain > 0), gain, np.nan)
    return _Scale(gain, gain * share, low.position)


def _sodium_tilts(old: ChannelMap, low: _Peaks, high: _Peaks, usable: Array) -> sums.Tilts:
    """What 1275 keV says against the map's offsets. If nothing, it would only add its noise."""
    scale = _from_peaks(low, high, old.offset_kev, usable & np.isfinite(high.position))
    tilt = (old.offset_kev - scale.applied_to(old).offset_kev) / ELECTRON_KEV
    return sums.Tilts(tilt, np.nan_to_num(scale.error / scale.gain, nan=np.inf))


def _tilted(scale: _Scale, tilts: sums.Tilts, free: Array) -> _Scale:
    error = np.where(free, np.hypot(scale.error, scale.gain * tilts.error), scale.error)
    return _Scale(scale.gain * (1 + tilts.value), error, scale.peak_adc)


def _with_energies(pairs: Table, channels: ChannelMap) -> Table:
    gain, offset = channels.kev_per_adc, channels.offset_kev
    sides = {f"energy{p}_kev": (pairs[f"row{p}"], pairs[f"adc{p}"]) for p in "12"}
    return pairs.with_columns({k: gain[row] * adc + offset[row] for k, (row, adc) in sides.items()})


def _large_pulses(spectra: AdcSpectra, peak_adc: Array) -> Array:
    """How many of each channel's pulses take piece in the pairs."""
    first = np.searchsorted(spectra.edges, SMALLEST * np.nan_to_num(peak_adc))
    return np.array([row[start:].sum() for row, start in zip(spectra.counts, first, strict=True)])


class _Verdicts:
    """Each channel's status, and the first reason that was found against it."""

    def __init__(self, counts: Array, detector: Array, lines: list[Lines]) -> None:
        areas = [x.annihilation.shape.area if x.annihilation else np.nan for x in lines]
        self.dead, self.noisy = checks.dead_and_noisy(counts, np.array(areas), detector)
        self.reason = np.array([found.doubt for found in lines], object)
        self.reason[self.dead] = "no pulses, or hardly any"

    @property
    def usable(self) -> Array:
        return self.reason == ""

    def doubt(self, chosen: Array, reason: str) -> None:
        self.reason[chosen & self.usable] = reason

    def columns(self, timed: Array) -> dict[str, Array]:
        status = np.select([self.dead, self.noisy, ~self.usable], [DEAD, NOISY, DOUBTFUL], GOOD)
        remark = np.where(timed, "", "too few coincidences for a time offset")
        remark = np.where(self.noisy, "far more pulses than its detector's others", remark)
        return {"status": status, "reason": np.where(self.usable, remark, self.reason).astype(str)}


def _energy_scale(
    old: ChannelMap, low: _Peaks, high: _Peaks, prompt: Table, verdicts: _Verdicts
) -> tuple[_Scale, str, float]:
    """Also what fixed the offsets, and where two pixels then add up."""
    by_sodium = _sodium_tilts(old, low, high, verdicts.usable)
    needed = by_sodium.matter | (np.abs(by_sodium.value) > CLEAR_SIGMA * by_sodium.error)
    high = high._replace(position=np.where(needed, high.position, np.nan))
    scale = _from_peaks(low, high, old.offset_kev, verdicts.usable)
    if not (has_gain := np.isfinite(scale.gain)).any():
        return scale, "the map", np.nan
    free = has_gain & np.isnan(high.position)
    sigma_kev = float(np.nanmedian(scale.gain * low.sigma))
    shared = prompt[old.detector[prompt["row1"]] == old.detector[prompt["row2"]]]
    tilts = sums.fit_tilts(_with_energies(shared, scale.applied_to(old)), old, free, sigma_kev)
    if matter := tilts.matter or by_sodium.matter:
        scale = _tilted(scale, tilts, free)
        verdicts.doubt(scale.error > WORST_GAIN_ERROR * scale.gain, "too few sums for an offset")
        scale = scale._replace(gain=np.where(verdicts.usable, scale.gain, np.nan))
    shared = _with_energies(shared, scale.applied_to(old))
    counts = {
        "the 1275 keV peak": np.sum(has_gain & ~free),
        "the sums of two pixels" if matter else "the map": np.sum(free & verdicts.usable),
    }
    sources = [f"{what} ({count:,} channels)" for what, count in counts.items() if count]
    peak = sums.sum_peak(shared["energy1_kev"] + shared["energy2_kev"], sigma_kev)[0]
    return scale, ", ".join(sources), peak


def _time_differences(pairs: Table, timing: TimeFit, window_ns: float) -> Json:
    reach = min(max(5 * timing.fwhm_ns, 1.5 * np.ptp(timing.shift_ns)), window_ns)
    edges, sign = np.linspace(-reach, reach, 202), np.sign(pairs["row2"] - pairs["row1"])
    before, after = (
        np.histogram(sign * dt, edges)[0] for dt in (pairs["dt_ns"], timing.residual_ns)
    )
    return {"edges_ns": edges, "before": before, "after": after}


def _warnings(
    channels: ChannelMap, timing: TimeFit, sum_kev: float, window_ns: float
) -> Iterator[str]:
    if (no_gain := np.isnan(channels.kev_per_adc)).any():
        yield (
            f"{no_gain.sum():,} of {len(channels):,} channels have no gain, and `analyze` will "
            f"leave them out: {channels.named(no_gain)}."
        )
    if not timing.measured.any():
        yield (
            f"No peak of coincidences shows within ±{window_ns:g} ns, so the time offsets stay as "
            "they were. Take more data, or widen --window-ns."
        )
    if abs(sum_kev / ELECTRON_KEV - 1) > SUM_TOLERANCE:
        yield (
            f"Two pixels add up to {sum_kev:.0f} keV, not 511. The amplitudes are not linear (give "
            "saturation_adc in the map), or the pixels share light."
        )


def _judge_by_fellows(verdicts: _Verdicts, old: ChannelMap, low: _Peaks) -> None:
    for values, factor, reason in (
        (low.position, checks.OTHER_LINE, "its peak lies far from its detector's others"),
        (low.sigma / low.position, checks.OTHER_WIDTH, "its peak's width is unlike the others'"),
    ):
        among = np.where(verdicts.usable, values, np.nan)
        verdicts.doubt(checks.outlying(among, old.detector, factor), reason)


def calibrate_channels(
    epochs: list[Epoch], old: ChannelMap, table: Table, window_ns: float
) -> Calibration:
    """Calibrate the map `old`, whose columns are `table`. The caller describes the input."""
    pieces = [piece for epoch in epochs for piece in epoch.pieces]
    spectra = fill_spectra((batch for piece in pieces for batch in piece.batches()), old)
    lines = [lines_of(spectra.edges, counts) for counts in spectra.counts]
    low, high = _Peaks.of([x.annihilation for x in lines]), _Peaks.of([x.sodium for x in lines])
    counts = np.sum([piece.counts for piece in pieces], axis=0)
    verdicts = _Verdicts(counts, old.detector, lines)
    _judge_by_fellows(verdicts, old, low)

    peak_adc = np.where(verdicts.usable, low.position, np.nan)
    stream = (batch for epoch in epochs for batch in epoch.pulses())
    pairs, peaks = close_pairs(stream, old, peak_adc, window_ns)
    timing = fit_offsets(pairs, len(old), window_ns)
    prompt = pairs[(np.abs(timing.residual_ns) < PEAK * timing.fwhm_ns) & timing.measured.any()]
    unpaired = checks.out_of_coincidence(timing, _large_pulses(spectra, peak_adc))
    verdicts.doubt(unpaired, "its pulses are in no coincidence")
    relayed = checks.behind_a_scatterer(prompt, old, peak_adc, peaks)
    verdicts.doubt(relayed, "its peak is of photons that scattered in another detector")

    scale, offsets_from, sum_kev = _energy_scale(old, low, high, prompt, verdicts)
    new = scale.applied_to(old)
    found = {name: table[name] for name in ("board", "channel", "detector") if name in table}
    found |= verdicts.columns(timing.measured) | {
        "pulses": counts,
        "peak_adc": peak_adc,
        "peak_1275_adc": np.where(verdicts.usable, high.position, np.nan),
        "kev_per_adc": scale.gain,
        "kev_per_adc_error": np.where(verdicts.usable, scale.error, np.nan),
        "offset_kev": new.offset_kev,
        "fwhm_percent": 100 * scale.gain * low.sigma / SIGMA_PER_FWHM / ELECTRON_KEV,
        "time_offset_ns": np.round(old.time_offset_ns + timing.shift_ns, 4),
    }
    return Calibration(
        table.with_columns({name: found[name] for name in IN_MAP}), Table(found), offsets_from,
        sum_kev, timing.fwhm_ns if timing.measured.any() else np.nan,
        _time_differences(pairs, timing, window_ns), {}, {},
        list(_warnings(new, timing, sum_kev, window_ns)), old, spectra, lines,
    )  # fmt: skip
