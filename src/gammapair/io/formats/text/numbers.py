"""Numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from gammapair.core.errors import InputError

MISSING = (
    "", "NA", "N/A", "n/a", "na", "#N/A", "NULL", "null", "None", "none", "NaN", "nan", "-nan",
    "NAN", "-nan(ind)", "<NA>", "-", "--", "?", "\\N",
    "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NULL!", "#NAME?",
)  # fmt: skip
_MISSING = frozenset(text.lower() for text in MISSING)
_NUMBER = re.compile(r"[-+−]?(inf(inity)?|[.,]?\d[\d.,]*(?:[ed][-+−]?\d+)?)", re.IGNORECASE)
_SPACED = re.compile(r"[-+−]?[1-9]\d{0,2}([ '’\u00a0\u202f\u2009]\d{3})+([.,]\d*)?")
_SPELLING = str.maketrans("−dD", "-ee", " '’\u00a0\u202f\u2009")
_OTHER = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d*)?")
    for mark, other in _OTHER.items()
}


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in _MISSING


@lru_cache(maxsize=1 << 15)
def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    if _NUMBER.fullmatch(cell):
        marks = cell.count(".") + cell.count(",")
        whole = marks < 2 or any(pattern.fullmatch(cell) for pattern in _GROUPED.values())
        return whole and not cell.endswith(",")
    return bool(_SPACED.fullmatch(cell))


def parse(cell: str, decimal: str) -> float:
    """A cell's value. The other mark may only stand between thousands; else ValueError."""
    if is_missing(cell):
        return math.nan
    thousands = _OTHER[decimal]
    if not is_number(cell) or (thousands in cell and not _GROUPED[thousands].fullmatch(cell)):
        raise ValueError(cell)
    return float(cell.translate(_SPELLING).replace(thousands, "").replace(decimal, "."))


def _proves(cell: str, mark: str) -> bool:
    """Whether `mark` can only be this cell's decimal mark."""
    if mark in cell:
        return not _GROUPED[mark].fullmatch(cell)
    return cell.count(_OTHER[mark]) > 1


def decimal_mark(columns: Iterable[list[str]], delimiter: str, file: str) -> str:
    """The decimal mark that the cells prove. 1,234 alone proves nothing."""
    columns = [[cell for cell in column if is_number(cell)] for column in columns]
    cells = [cell for column in columns for cell in column]
    proofs = {mark: next((c for c in cells if _proves(c, mark)), None) for mark in _OTHER}
    if all(proofs.values()):
        raise InputError(
            f"{file} has both a decimal point, in {proofs['.']}, and a decimal comma, in "
            f"{proofs[',']}. Save it with one of them."
        )
    if any(proofs.values()):
        return "." if proofs["."] else ","
    doubtful = [cell for cell in cells if "," in cell]
    if delimiter in ";\t":  # where a spreadsheet may have written 973 and 1.029 as counts
        mixed = [column for column in columns if any("." not in cell for cell in column)]
        doubtful += [cell for column in mixed for cell in column if "." in cell]
    if doubtful:
        raise InputError(
            f"{file}: nothing shows whether {doubtful[0]} has a decimal mark or a thousands "
            "separator. Save it with commas between the columns, decimal points and no "
            "thousands separators."
        )
    return "."
