"""Files that people mistake for tables: what each is, and what to do instead."""

import re
import zlib

_EXPORT = "Export it as CSV, Parquet or ROOT."
_UNPACK = "Unpack it first. Only gzip around a text file is read as it is."
_TEXT = rb"(?:\xef\xbb\xbf)?\s*"
_LINES = rb"(?:[^\0\n]*\n){0,60}?[ \t]*"
_NUMBERS = re.compile(rb"(\n[ \t]*[-+]?\d[-+.\deE]*([,;| \t]+[-+.\deE]+)+\r?(?=\n)){5}")
"""Rows of a table. Above them, JSON or a macro is only a title."""
_KINDS = (
    (rb"PK\x03\x04", "a spreadsheet or zip archive", _EXPORT),
    (rb"\xd0\xcf\x11\xe0", "a spreadsheet", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"\x93NUM", "a NumPy file", _EXPORT),
    (rb"%PDF", "a PDF document", _EXPORT),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", _EXPORT),
    (rb"SQLite format 3", "an SQLite database", _EXPORT),
    (rb"MATLAB \d", "a MATLAB file", _EXPORT),
    (rb"SIMPLE  =", "a FITS file", _EXPORT),
    (rb"\x80[\x04\x05]\x95[\0-\xff]{4}\0{4}[\x8c}\]]", "a Python pickle", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]|GIF8[79]a", "a picture", "Give the table behind it."),
    (rb"[\0-\xff]{128}DICM", "a DICOM image", "Give the hits, since an image has no events."),
    (rb"BZh[1-9]1AY&SY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|[\0-\xff]{257}ustar[\0 ]", "an archive of files", _UNPACK),
    (
        _TEXT + rb"version https://(git-lfs|hawser)\.", "a Git LFS pointer, not the data",
        "Run `git lfs pull` in its repository, or download the file itself.",
    ),
    (
        rb"(\.\./)*(\.git)?/annex/objects/", "a git-annex pointer, not the data",
        "Run `git annex get` or `datalad get` in its repository.",
    ),
    (
        _TEXT + rb"(?i:<!doctype html|<html)", "a web page",
        "If it is a download that failed, fetch the raw file, not the page that shows it.",
    ),
    (_TEXT + rb"<\?xml", "an XML document", _EXPORT),
    (_TEXT + rb'\[?\s*\{\s*"[^"\n]+"\s*:', "a JSON document", _EXPORT),
    (
        _LINES + rb"(SE\s*\n(ET|ID) |(?i:Type\s+(TRA|SIM|EVTA))\s*\n)",
        "a MEGAlib event file (.tra, .sim or .evta), which is not read",
        "Write its hits as a table with the columns event, detector, energy, x, y and z.",
    ),
    (
        _LINES + rb"(Columns of data|Byte order of each record) (are|is) as follows",
        "the header of a TOPAS ntuple", "Name the .phsp file, and keep this one beside it.",
    ),
    (
        _LINES + rb"/(gate|run|control|gps|gun)/\w+(/\w+)*[ \t\r\n]", "a GATE or Geant4 macro",
        "Name the file that the simulation wrote.",
    ),
    (
        _LINES + rb"(\[source\]|\[\[(detector|volume)s?\]\])\s*[#\n]", "a set-up, not data",
        "Run `gammapair simulate` on it, or give it to --against.",
    ),
)  # fmt: skip


def what_it_is(start: bytes) -> str | None:
    """What a file with these first bytes is, and the cure. None if it may be a table."""
    if start.startswith(b"\x1f\x8b"):
        start = _unzipped(start)
        if start.startswith((b"root\0", b"PAR1")):
            return f"a ROOT or Parquet file that is compressed with gzip. {_UNPACK}"
    if b"\0" not in start and _NUMBERS.search(start):
        return None
    return next((f"{what}. {cure}" for mark, what, cure in _KINDS if re.match(mark, start)), None)


def _unzipped(start: bytes) -> bytes:
    try:
        return zlib.decompressobj(wbits=31).decompress(start, len(start))
    except zlib.error:  # which the reader of text explains
        return b""
