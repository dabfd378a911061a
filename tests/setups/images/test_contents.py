"""Labels, Hounsfield units and activities, and the keys of a set-up that name images."""

import numpy as np
import pytest
import xraylib
from support.images import phantom, write_image
from support.setups import box, setup_of

from gammapair import GammapairWarning, InputError, Setup
from gammapair.setups.images.contents import from_hounsfield

DETECTOR = box([10, 10, 10], [0, 0, 100])
LABELS = {0: "air", 1: "water"}


def one_voxel(folder, value, rest=0.0):
    values = np.full((3, 4, 5), rest, float)
    values[1, 2, 3] = value
    return write_image(folder / "a.mha", values)


def tissues(folder, units):
    """Each unit's density, and its attenuation at 511 keV in 1/cm."""
    ct = from_hounsfield(write_image(folder / "a.nii", np.reshape(units, (-1, 1, 1)) * 1.0))
    fillings = ct.image.values.ravel()
    own = [
        (
            m.density_g_cm3,
            m.density_g_cm3 * sum(w * xraylib.CS_Total(z, 511) for z, w in m.elements),
        )
        for m in ct.materials
    ]
    return np.transpose(own)[:, ct.kinds[fillings]] * ct.densities[fillings]


def test_hounsfield_units_give_the_known_tissues(tmp_path):
    density, mu = tissues(tmp_path, [-3024, -1000, -740, -100, 0.4, 101, 1600, 3000])
    # The last three are points of GATE's table after Schneider et al.
    assert density == pytest.approx([0.001205, 0.001205, 0.26, 0.9, 1, 1.0762, 1.9642, 2.8], 3e-3)
    names = ["Air, Dry (near sea level)", "Water, Liquid", "Bone, Cortical (ICRP)"]
    per_gram = [xraylib.CS_Total_CP(name, 511) for name in names]
    assert (mu / density)[[1, 4, 6]] == pytest.approx(per_gram, rel=1e-4)


def test_the_density_is_continuous(tmp_path):
    density, mu = tissues(tmp_path, np.arange(-998, 3072))
    assert 0.0005 < np.diff(density).min() < np.diff(density).max() < 0.00101
    assert np.abs(np.diff(mu)).max() < 0.002


def test_a_ct_with_no_air_draws_a_warning(tmp_path):
    with pytest.warns(GammapairWarning, match="holds 24 to 1024, and so no air.*rescale intercept"):
        from_hounsfield(one_voxel(tmp_path, 1024, rest=24))


@pytest.mark.parametrize(
    ("value", "keys", "message"),
    [
        (7, {}, r"voxel \(1, 2, 3\) holds 7, a label with no material. Add 7 to labels"),
        (-1, {}, "holds -1, a label with no material"),
        (0.5, {}, "holds 0.5, and labels must be whole numbers"),
        (np.nan, {"labels": None, "hounsfield": True}, "holds NaN"),
        (1, {"labels": {0: "air", 1: "watter"}}, "labels: Unknown material 'watter'"),
        (1, {"labels": {"one": "air"}}, "whole numbers, each once"),
        (1, {"labels": {"1": "air", "01": "water"}}, "whole numbers, each once"),
        (1, {"labels": {}}, "whole numbers, each once"),
        (1, {"labels": ["air", "water"]}, "labels must be a table"),
        (1, {"labels": None}, "either labels"),
        (1, {"hounsfield": True}, "Give one of them"),
        (1, {"material": "water"}, "and no material"),
        (1, {"detector": True}, "cannot be a detector"),
        (1, {"size_mm": [1, 1, 1]}, "size_mm does not belong to an image"),
        (1, {"image": None}, "image is missing"),
        (1, {"image": ""}, "no file name"),
        (1, {"image": "gone.nii"}, r"cannot read .*gone\.nii"),
        (1, {"shape": "box"}, 'Write shape = "image"'),
        (1, {"shape": "sphere", "radius_mm": 1, "image": None}, 'need shape = "image"'),
    ],
)
def test_bad_phantoms(tmp_path, value, keys, message):
    with pytest.raises(InputError, match=f"volume 'v0'.*{message}"):
        Setup(setup_of(phantom(one_voxel(tmp_path, value), LABELS) | keys, DETECTOR))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1e-9, r"voxel \(1, 2, 3\) holds -1e-09, and an activity cannot be negative"),
        (np.nan, r"voxel \(1, 2, 3\) holds NaN"),
        (np.inf, "holds inf"),
        (1e300, "too large"),
        (0, "0 in every voxel"),
    ],
)
def test_bad_activities(tmp_path, value, message):
    with pytest.raises(InputError, match=rf"\[source\]: image .*{message}"):
        Setup(setup_of(DETECTOR, shape="image", image=one_voxel(tmp_path, value)))


def test_an_image_that_replaces_part_of_a_detector_draws_a_warning(tmp_path):
    body = phantom(one_voxel(tmp_path, 1), LABELS, position_mm=[0, 0, 95])
    Setup(setup_of(body, DETECTOR))
    with pytest.warns(GammapairWarning, match="'v1' replaces part of this detector"):
        Setup(setup_of(DETECTOR, body))


def test_paths_and_labels_from_python(tmp_path, monkeypatch):
    one_voxel(tmp_path, 1)
    monkeypatch.chdir(tmp_path)
    setup = Setup(
        setup_of(phantom("a.mha", LABELS), DETECTOR, shape="image", image=tmp_path / "a.mha")
    )
    monkeypatch.chdir("/")
    assert Setup(setup.to_dict()) == setup
    changed = setup.with_volume("v0", labels={1: "bone"})
    assert changed.to_dict()["volume"][0]["labels"] == {"0": "air", "1": "bone"}
    one_voxel(tmp_path, 1, rest=1)
    assert Setup(setup.to_dict()) != setup
