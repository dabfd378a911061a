import gzip
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.foreign import as_text, assert_same_hits, hit_list, load, opened, small_batches

from gammapair import InputError
from gammapair.core.tables import concatenate
from gammapair.io.formats.text.numbers import parse

HITS = hit_list()
CLEAN = as_text(HITS)
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LINES = CLEAN.splitlines()


def _with_line(index, line):
    return "\n".join([*LINES[:index], line, *LINES[index:]]) + "\n"


SAVED = {
    "semicolons and decimal commas": GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "aligned": "".join("".join(f"{c:>14}" for c in line.split(",")) + "\n" for line in LINES),
    "padded": CLEAN.replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "upper case": CLEAN.upper(),
    "title": "Run 12, 511 keV, 2024-03-01\n\n" + CLEAN,
    "padded title": "Run 12,,,,,\n,,,,,\n" + CLEAN,
    "Excel's hint": "sep=;\n" + GERMAN,
    "commented header": "# taken on 3 May\n# " + CLEAN.replace(",", " "),
    "row of units": "event,detector,x,y,z,energy\n,,mm,mm,mm,keV\n" + BODY,
    "units after spaces": "event detector x [mm] y [mm] z [mm] E (keV)\n" + BODY.replace(",", " "),
    "empty rows": CLEAN.replace("\n", "\n\n").replace("\n\n7,", "\n,,,,,\n7,"),
    "comment": _with_line(99, "#" + LINES[3]),
    "header again": _with_line(101, "\ufeff" + HEADER),
    "footer": CLEAN + "End of data\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "index column": "".join(f"{k - 1 if k else ''},{line}\n" for k, line in enumerate(LINES)),
    "Windows": CLEAN.replace("\n", "\r\n"),
    "units twice": HEADER + "\n-,-,mm,mm,mm,keV\n" + BODY,
    "row of dashes": _with_line(1, "-,-,-,-,-,-"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "typeset minus": CLEAN.replace("-", "−"),
    **{code: GERMAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "Latin-1": ("Meßreihe\n" + GERMAN).encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
}


def saved(folder, content):
    path = folder / "table.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("way", SAVED)
def test_text_as_people_save_it_reads_as_the_clean_file(tmp_path, monkeypatch, way):
    small_batches(monkeypatch)
    source, hits = load(saved(tmp_path, SAVED[way]))
    assert_same_hits(hits, HITS)
    assert not source.dropped


def test_columns_with_no_header_go_by_position(tmp_path):
    path = saved(tmp_path, BODY)
    with pytest.raises(InputError, match="no header, so its 6 columns are called 1, 2"):
        load(path)
    columns = "event=1,detector=2,x=3,y=4,z=5,energy=6"
    assert_same_hits(load(path, columns=columns, units="mm")[1], HITS)


def column(folder, text, name="b"):
    return concatenate(list(opened(saved(folder, text)).names.rows.batches()))[name].tolist()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a;b\n0,5;1.234\n1,5;973\n", [1234, 973]),
        ("a;b\n0,5;1,234\n1,5;1.234,5\n", [1.234, 1234.5]),
        ('a,b\n0.5,"1,234"\n1.5,973\n', [1234, 973]),
        ("a;b\n1;1 234\n2;1'235\n", [1234, 1235]),
        ("a,b\n1,1.234\n2,973\n", [1.234, 973]),
        ("b\n12,5\n-3,25\n", [12.5, -3.25]),
        ("a b\n1 1.5D+02\n2 +.5\n", [150, 0.5]),
    ],
)
def test_the_other_cells_prove_the_decimal_mark(tmp_path, text, values):
    assert column(tmp_path, text) == values


@pytest.mark.parametrize("text", ["a;b\n1;1,234\n2;973\n", "a;b\n1;1.234\n2;973\n"])
def test_a_mark_that_may_separate_thousands_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="decimal mark or a thousands separator"):
        column(tmp_path, text)


def test_a_late_change_of_decimal_mark_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2002: '2\.5'"):
        column(tmp_path, "a;b\n" + "1;2,5\n" * 2000 + "1;2.5\n")


@given(st.floats(-1e9, 1e9), st.booleans(), st.booleans())
def test_numbers_survive_either_spelling(value, grouped, comma):
    text = f"{value:,.6f}" if grouped else repr(value)
    text = text.translate(str.maketrans(".,", ",.")) if comma else text
    assert parse(text, "," if comma else ".") == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!"])
def test_a_missing_first_cell_is_no_comment_or_header(tmp_path, cell):
    assert np.array_equal(
        column(tmp_path, f"a,b\n{cell},1\n2,3\n", "a"), [np.nan, 2], equal_nan=True
    )
    if cell:
        assert np.isnan(column(tmp_path, f"b\n{cell}\n2\n")[0])


def test_a_detector_s_name_has_any_letter_case(tmp_path):
    names = np.array(["left", "right", "Left ", "RIGHT"])[HITS["detector"] + [0, 2, 0, 2] * 60]
    hits = load(saved(tmp_path, as_text(HITS | {"detector": names})))[1]
    assert np.array_equal(hits["detector"], HITS["detector"])


def test_an_empty_cell_drops_its_event(tmp_path):
    source, hits = load(saved(tmp_path, _with_line(1, "0,1,,2.5,-60,100")))
    assert np.array_equal(hits["x_mm"], HITS["x_mm"][4:])
    assert source.dropped.total() == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER + "\n", "no rows of numbers"),
        (CLEAN[:-20], "line 241.*truncated"),
        (_with_line(50, "12,0,1.5"), "line 51, has 3 cells"),
        (_with_line(1, "0,0,1.5"), "line 2, has 3 cells"),
        (_with_line(50, "12,0,1.5,abc,60,100"), "line 51: 'abc' in column 'y_mm'"),
        (_with_line(49, "event,detector,y_mm,x_mm,z_mm,energy_kev"), "another order"),
        (gzip.compress(CLEAN.encode())[:-200], "truncated"),
        (b"PK\x03\x04 and so on", "spreadsheet"),
        (bytes(range(256)), "not ROOT, Parquet or text"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_text_gets_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(saved(tmp_path, content))
