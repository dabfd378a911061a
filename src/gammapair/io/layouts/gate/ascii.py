"""GATE 9's ASCII output, which has no header. The volume's levels vary with the system."""

from gammapair.io.formats.rows import Rows
from gammapair.io.reading import Reading

_HITS = (
    "runID eventID primaryID sourceID",
    "time edep stepLength posX posY posZ PDGEncoding trackID parentID photonID nPhantomCompton "
    "nPhantomRayleigh processName comptVolName RayleighVolName",
)
_SINGLES = (
    "runID eventID sourceID sourcePosX sourcePosY sourcePosZ",
    "time energy globalPosX globalPosY globalPosZ comptonPhantom comptonCrystal RayleighPhantom "
    "RayleighCrystal comptVolName RayleighVolName",
)
"""The columns before the volume's levels, and after them."""


def with_gate_names(rows: Rows, reading: Reading) -> Rows:
    """Hits.dat, Singles.dat or Coincidences.dat under the names of GATE's trees; else `rows`."""
    count = len(rows.columns)
    numbered = rows.columns == tuple(str(k + 1) for k in range(count))
    if (
        not numbered
        or count < len(_names(_SINGLES, 0))
        or set(reading.mapped.values()) & {*rows.columns}
    ):
        return rows
    head = rows.head(rows.columns)
    text = [name in head.labels for name in rows.columns]
    pair = [name + side for side in "12" for name in _names(_SINGLES, count // 2)]
    for names in (_names(_HITS, count), _names(_SINGLES, count), pair):
        if text == ["Name" in name for name in names]:
            return rows.renamed(dict(zip(names, rows.columns, strict=True)))
    return rows


def _names(ends: tuple[str, str], count: int) -> list[str]:
    first, last = (end.split() for end in ends)
    return [*first, *(f"level{k}ID" for k in range(count - len(first) - len(last))), *last]
