"""What `calibrate` returns."""

from dataclasses import dataclass

import numpy as np

from gammapair.core.formatting import jsonable
from gammapair.core.tables import Table
from gammapair.core.types import Json
from gammapair.electronics.calibration.lines import Lines
from gammapair.electronics.calibration.spectra import AdcSpectra
from gammapair.electronics.measured.channels import ChannelMap, label

STATUSES = GOOD, NOISY, DOUBTFUL, DEAD = "good", "noisy", "doubtful", "dead"


@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """`to_dict()` is what `gammapair calibrate --json` prints."""

    map: Table
    """The new channel map, which `analyze` takes as `channels`."""
    channels: Table
    """For each channel: its status and the reason, its pulses, its peaks and its new constants."""
    offsets_from: str
    """What fixed `offset_kev`."""
    sum_peak_kev: float
    """Where two pixels of one detector now add up, or NaN."""
    time_fwhm_ns: float
    """Of the difference between two channels, or NaN."""
    time_differences: Json
    """`edges_ns`, and the pairs of pulses `before` and `after` the new offsets."""
    input: Json
    unmapped: dict[str, int]
    """The pulses of each channel that the map lacks."""
    warnings: list[str]
    _old: ChannelMap
    _spectra: AdcSpectra
    _lines: list[Lines]

    def named(self, status: str) -> list[str]:
        """The channels with a status."""
        rows = np.flatnonzero(self.channels["status"] == status)
        return [label(self._old.address(row)) for row in rows.tolist()]

    def to_dict(self) -> Json:
        """Plain values for JSON. NaN becomes None."""
        columns = {name: self.channels[name].tolist() for name in self.channels.columns}
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        names = "offsets_from", "sum_peak_kev", "time_fwhm_ns", "input", "unmapped", "warnings"
        flagged = {status: self.named(status) for status in (DEAD, NOISY, DOUBTFUL)}
        calibrated = int(np.isfinite(self.channels["kev_per_adc"]).sum())
        figures = {name: getattr(self, name) for name in names}
        return jsonable({"calibrated": calibrated, **flagged, **figures, "channels": rows})

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(self.named(status)):,} {status}" for status in STATUSES)
        return f"<Calibration of {len(self.channels):,} channels: {counts}>"
