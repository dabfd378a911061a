"""The names that TOPAS and the users of Geant4 give their columns."""

import numpy as np
import pytest
from support.foreign import as_text, assert_same_hits, hit_list, load, write

from gammapair import GammapairWarning, InputError

HITS = hit_list()
TOPAS = {f"Position {axis.upper()} [cm]": HITS[f"{axis}_mm"] / 10 for axis in "xyz"}
TOPAS |= {"Energy [MeV]": HITS["energy_kev"] / 1e3, "Event ID": HITS["event"]}


def ntuple(folder, binary, columns=TOPAS, promised=240):
    path, header = folder / "Hits.phsp", f"Number of Scored Entries: {promised}\n\n"
    if binary:
        kinds = {name: values.dtype.kind + "4" for name, values in columns.items()}
        np.rec.fromarrays(list(columns.values()), list(kinds.items())).tofile(path)
        header += "Byte order of each record is as follows:\n"
        header += "".join(f"{kind}: {name}\n" for name, kind in kinds.items())
    else:
        path.write_text(as_text(columns, "    ").split("\n", 1)[1])
        header += "Columns of data are as follows:\n"
        header += "".join(f"{k:2}: {name}\n" for k, name in enumerate(columns, 1))
    path.with_suffix(".header").write_text(header + "\nNumber of gamma: 3\n")
    return path


@pytest.mark.parametrize("binary", [False, True])
def test_an_ntuple_takes_its_names_from_its_header(tmp_path, binary):
    path = ntuple(tmp_path, binary)
    assert_same_hits(load(path)[1], HITS)
    with pytest.raises(InputError, match=r"header of a TOPAS ntuple\. Name the \.phsp"):
        load(path.with_suffix(".header"))
    with pytest.raises(InputError, match="240 rows, but its header promises 241"):
        load(ntuple(tmp_path, binary, promised=241))


def test_a_header_that_is_missing_or_another_s_is_named(tmp_path):
    header = ntuple(tmp_path, False).with_suffix(".header")
    header.write_text(header.read_text().replace(" 5: Event ID\n", ""))
    with pytest.raises(InputError, match=r"5 columns, but Hits\.header names 4"):
        load(tmp_path / "Hits.phsp")
    header.unlink()
    with pytest.raises(InputError, match=r"\.header file"):
        load(tmp_path / "Hits.phsp")


@pytest.mark.parametrize("format", ["ttree", "csv"])
def test_the_names_in_topas_s_root_files(tmp_path, format):
    table = {name.translate(str.maketrans(" []", "___")): v for name, v in TOPAS.items()}
    assert "Position_X__cm_" in table
    assert_same_hits(load(write(tmp_path / "t", table, format))[1], HITS)


def test_a_kinetic_energy_is_not_taken_for_a_deposit(tmp_path):
    space = TOPAS | {"Direction Cosine X": 0.0 * HITS["event"]}
    with pytest.raises(InputError, match=r"phase space.*kinetic"):
        load(ntuple(tmp_path, False, space))
    both = TOPAS | {"Energy [MeV]": 0.511 + 0 * HITS["x_mm"], "Edep [keV]": HITS["energy_kev"]}
    with pytest.warns(GammapairWarning, match=r"--column energy='Edep \[keV\]'"):
        load(both)
    assert_same_hits(load(both, columns="energy=Edep [keV]")[1], HITS)


@pytest.mark.parametrize(
    "names",
    [
        "fEvent fDetID fX fY fZ fEdep",
        "eventID det postX postY postZ stepEdep",
        "fEventID fModule fPosX fPosY fPosZ fEnergy",
        "hit.event hit.side hit.fX hit.fY hit.fZ hit.fEdep",
    ],
)
def test_the_names_of_geant4_s_users(tmp_path, names):
    table = dict(zip(names.split(), HITS.values(), strict=True)) | {"preX": HITS["y_mm"]}
    path = write(tmp_path / "t", table, "geant4")
    assert_same_hits(load(path, units="mm")[1], HITS, [*HITS][1:])
    with pytest.raises(InputError, match="Nothing proves the unit"):
        load(path)


def test_two_such_names_for_one_role_are_asked_about():
    table = dict(zip(["fEvent", "det", "fX", "fY", "fZ", "fEdep"], HITS.values(), strict=True))
    with pytest.raises(InputError, match="any of the columns fEdep, fEnergy"):
        load(table | {"fEnergy": HITS["x_mm"]}, units="mm")
