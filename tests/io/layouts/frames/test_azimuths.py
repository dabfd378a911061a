"""A row with both a pair's hits and its angles."""

import numpy as np
import pytest
from support.histories import as_gate10, as_hits, pairs_of_steps

import gammapair


@pytest.mark.parametrize(("sense", "unit"), [(1, 1), (-1, 1), (1, 180 / np.pi)])
def test_the_angles_are_audited_in_the_frame_that_the_hits_prove(sense, unit):
    steps = pairs_of_steps(300, spread=1e-9)
    hits, table = as_hits(steps), {}
    for k, tag in enumerate(("1_a", "1_b", "2_a", "2_b")):
        table |= {f"{axis}{tag}": hits[f"{axis.lower()}_mm"][k::4] for axis in "XYZ"}
        table[f"E{tag}"] = hits["energy_kev"][k::4]
    for photon, sign in ((1, 1), (2, sense)):
        after, before = (steps[name][2 * photon - 2 :: 4] for name in ("dir", "before"))
        table[f"theta{photon}"] = unit * np.arccos(np.vecdot(after, before))
        table[f"phi{photon}"] = unit * sign * np.arctan2(after[:, 1], after[:, 0])
    found, expected = gammapair.audit(table, units="mm"), gammapair.audit(as_gate10(steps))
    assert (found.pairs, found.visibility) == (300, pytest.approx(expected.visibility))
    assert "one row a pair" in gammapair.analyze(table, units="mm").inputs[0]["format"]
