"""A file that holds no usable table is called what it is."""

import bz2
import gzip
import lzma
import pickle

import pytest

TRA = b"Type tra\nVersion 1\n\nSE\nET CO\nID 1\nCE 300 1 211 1\n"
TABLE = b"dphi,count\n1,2\n"
KINDS = {
    "Git LFS pointer": b"version https://git-lfs.github.com/spec/v1\noid sha256:07\nsize 9\n",
    "git-annex pointer": b"/annex/objects/SHA256E-s9--07.root\n",
    "web page": b"\n<!DOCTYPE html>\n<p>404, 1, 2</p>",
    "MEGAlib": TRA,
    "MEGAlib event": gzip.compress(b"SE\r\nET PH\r\nID 1\r\n"),
    "bzip2": bz2.compress(TABLE),
    "xz": lzma.compress(TABLE),
    "compressed with gzip": gzip.compress(b"root\0\0" + bytes(99)),
    "pickle": pickle.dumps({"event": [1, 2]}, protocol=4),
    "JSON": b'{\n "event": [1, 2]}',
    "macro": b"# world\n/gate/world/geometry/setXLength 1 m\n",
    "set-up": b"[source]\nvisibility = 1\n",
    "only 2 hits in each row (E1, E2)": b"X1,Y1,Z1,E1,X2,Y2,Z2,E2\n1,2,60,511,-1,-2,-60,511\n",
    "only 2 hits in each row (eA, eB)": b"event,xA,yA,eA,xB,yB,eB\n1,1,2,511,-1,-2,511\n",
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_message_says_what_the_file_is(tmp_path, cli, kind):
    (path := tmp_path / "data.root").write_bytes(KINDS[kind])
    for command in ("analyze", "audit"):
        outcome = cli(command, path)
        assert outcome.code
        assert kind in outcome.err.replace(str(path), "")


def test_json_above_a_table_is_a_title(tmp_path, cli):
    rows = "".join(f"{low},{low + 45},100\n" for low in range(0, 360, 45))
    (path := tmp_path / "h.csv").write_text('{"gain": "high"}\nlow_deg,high_deg,count\n' + rows)
    assert cli("analyze", path, "--json").json["pairs"] == 800


def test_a_link_to_nothing_is_named(tmp_path, cli):
    (tmp_path / "a.root").symlink_to("gone.root")
    assert "is a link to gone.root, which does not exist" in cli("analyze", tmp_path / "a.root").err
