"""CAEN CoMPASS's binary lists (its manual UM5960).

From version 2 a file starts with 0xCAEx, whose last four bits say which fields a record has. The
files that continue a list, and those of version 1, have no header.
"""

from functools import partial

import numpy as np

from gammapair.core.compiler.jit import kernel
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.formats.daq.binary import Damaged, Decode, fixed_records, gathered

HEADER_BYTES = 2
CHANNELS = 256
"""Above any digitiser's channel number."""
LONGEST_WAVEFORM = 2**24
"""In samples, above any digitiser's memory."""
FAKE = 0x8
"""The flag of a record that only reports something, such as the clock's roll-over."""
SPOILT = 0x80 | 0x400 | 0x8000
"""The flags of saturation in the gate, saturation of the input, and pile-up."""

_MAGIC = 0xCAE
_ADDRESS = [("Board", "<u2"), ("Channel", "<u2"), ("Timestamp", "<u8")]
_AMPLITUDES = [("Energy", "<u2"), ("CalibEnergy", "<f8"), ("EnergyShort", "<u2")]
_FLAGS, _CODE, _SAMPLES = ("Flags", "<u4"), ("Probe", "u1"), ("Samples", "<u4")
_HAS_WAVEFORM = 0b1000
VERSION_1 = np.dtype([*_ADDRESS, _AMPLITUDES[0], _AMPLITUDES[2], _FLAGS, _SAMPLES])
"""With the PSD firmware's two gates."""


def record_of(head: Array) -> np.dtype | None:
    """The record that a file's header announces, if it has one."""
    header = int.from_bytes(head[:HEADER_BYTES].tobytes(), "little")
    if header >> 4 != _MAGIC:
        return None
    amplitudes = [field for bit, field in enumerate(_AMPLITUDES) if header >> bit & 1]
    waveform = [_CODE, _SAMPLES] if header & _HAS_WAVEFORM else []
    return np.dtype([*_ADDRESS, *amplitudes, _FLAGS, *waveform])


@kernel
def _walk(data: Array, size: int, starts: Array) -> tuple[int, int]:
    """Note the first byte of each record that ends in its count of 16-bit samples.

    Give the records and the bytes used, or −1 for an impossible count.
    """
    at, records = 0, 0
    while at + size <= data.size:
        samples = np.int64(0)
        for byte in range(4):
            samples |= np.int64(data[at + size - 4 + byte]) << (8 * byte)
        if samples > LONGEST_WAVEFORM:
            return records, -1
        if at + size + 2 * samples > data.size:
            break
        starts[records] = at
        at, records = at + size + 2 * int(samples), records + 1
    return records, at


def _decode(record: np.dtype, data: Array) -> tuple[Table, int]:
    names = record.names or ()
    if _SAMPLES[0] in names:
        starts = np.empty(data.size // record.itemsize, np.int64)
        count, used = _walk(data, record.itemsize, starts)
        records = gathered(data, starts[:count], record)
    else:
        records, used = fixed_records(data, record)
    if used < 0 or records["Channel"].max(initial=0) >= CHANNELS:
        raise Damaged("a channel number or a waveform's length is impossible")
    return Table({name: np.ascontiguousarray(records[name]) for name in names}), used


def decoder(record: np.dtype) -> Decode:
    """Reads records of one layout, and skips their waveforms."""
    return partial(_decode, record)


def is_sound(record: np.dtype, data: Array) -> bool:
    """Whether bytes start with such records."""
    try:
        return _decode(record, data)[1] > 0 or not data.size
    except Damaged:
        return False
