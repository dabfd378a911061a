"""Image files: where each voxel lies, and what is refused."""

import gzip
import itertools
import struct

import nibabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.images import write_image

from gammapair import GammapairWarning, InputError
from gammapair.setups.images.reading import read_image

VALUES = np.arange(3 * 4 * 5, dtype="i2").reshape(3, 4, 5)
SPACING, ORIGIN = (1.5, 2.0, 3.5), (-11.0, 23.0, 7.0)
AXES = {
    "plain": np.eye(3),
    **{f"{name} reversed": np.diag(1 - 2 * np.eye(3)[i]) for i, name in enumerate("xyz")},
    "permuted": np.eye(3)[[1, 2, 0]],
    "oblique": Rotation.from_euler("xyz", [10, 25, -70], degrees=True).as_matrix(),
}
ENDINGS = [".mhd", ".mha", ".nii", ".nii.gz"]


def read(path):
    return read_image(str(path), lambda values: values, float)


def centres(image):
    """The place of each value, in the order of the values."""
    k, j, i = np.unravel_index(np.argsort(image.values.ravel()), image.values.shape)
    return image.grid.origin + np.column_stack([i, j, k]) @ image.grid.steps


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("axes", AXES)
def test_each_voxel_is_where_its_header_says(tmp_path, ending, axes):
    image = read(write_image(tmp_path / f"a{ending}", VALUES, SPACING, ORIGIN, AXES[axes]))
    indices = np.array(list(np.ndindex(VALUES.shape)))
    np.testing.assert_allclose(centres(image), ORIGIN + indices * SPACING @ AXES[axes], atol=1e-4)


@pytest.mark.parametrize(("ending", "packed"), [*itertools.product(ENDINGS, [False, True])])
@pytest.mark.parametrize("axes", AXES)
def test_itk_writes_and_finds_each_voxel_where_we_do(tmp_path, ending, packed, axes):
    itk = pytest.importorskip("SimpleITK")
    written, path = itk.GetImageFromArray(VALUES.T), tmp_path / f"a{ending}"
    written.SetSpacing(SPACING)
    written.SetOrigin(ORIGIN)
    written.SetDirection(AXES[axes].T.ravel().tolist())
    itk.WriteImage(written, path, useCompression=packed)
    ours = write_image(tmp_path / f"b{ending}", VALUES, SPACING, ORIGIN, AXES[axes])
    for file in (path, ours):
        theirs = itk.ReadImage(file)
        places = [theirs.TransformIndexToPhysicalPoint(i) for i in np.ndindex(VALUES.shape)]
        np.testing.assert_array_equal(read(file).values, itk.GetArrayFromImage(theirs))
        np.testing.assert_allclose(centres(read(file)), places, atol=1e-4)


@pytest.mark.parametrize("dtype", ["u1", "<i2", ">i2", ">u2", "<i4", "<f4", ">f8"])
@pytest.mark.parametrize("name", ["a.mhd", "a.mha"])
@pytest.mark.parametrize("packed", [False, True])
def test_types_byte_orders_and_compression(tmp_path, dtype, name, packed):
    values = np.random.default_rng(1).integers(0, 200, (70, 60, 20)).astype(dtype)
    path = write_image(tmp_path / name, values, CompressedData=packed)
    np.testing.assert_array_equal(read(path).values, values.T)


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        ("Offset", "Origin"),
        ("Offset", "Position"),
        ("Offset", "offset"),
        ("TransformMatrix", "Orientation"),
        ("TransformMatrix", "Rotation"),
        ("ElementSpacing", "ElementSize"),
        ("BinaryDataByteOrderMSB", "ElementByteOrderMSB"),
        ("\n", "\r\n"),
    ],
)
def test_other_spellings_of_a_header(tmp_path, usual, other):
    path = tmp_path / "a.mhd"
    before = read(write_image(path, VALUES.astype(">i2"), SPACING, ORIGIN, AXES["permuted"]))
    path.write_bytes(path.read_bytes().replace(usual.encode(), other.encode()))
    assert read(path).sha256 == before.sha256


@pytest.mark.parametrize("size", [7, -1])
def test_a_raw_file_with_a_header_of_its_own(tmp_path, size):
    path, raw = write_image(tmp_path / "a.mhd", VALUES, HeaderSize=size), tmp_path / "a.raw"
    raw.write_bytes(b"foreign" + raw.read_bytes())
    np.testing.assert_array_equal(read(path).values, VALUES.T)


def test_an_orientation_that_contradicts_the_matrix_draws_a_warning(tmp_path):
    read(write_image(tmp_path / "a.mha", VALUES, AnatomicalOrientation="RAI"))
    with pytest.warns(GammapairWarning, match="is LPI, but TransformMatrix says RAI"):
        read(write_image(tmp_path / "a.mha", VALUES, AnatomicalOrientation="LPI"))


def nifti(path, change, values=VALUES, kind=nibabel.Nifti1Image):
    image = kind(values, np.diag([2.0, 3, 4, 1]))
    change(image)
    image.to_filename(path)
    return path


def test_nifti_scales_units_and_forms(tmp_path):
    path = tmp_path / "a.nii"
    scaled = read(nifti(path, lambda image: image.header.set_slope_inter(2, -1024)))
    np.testing.assert_array_equal(scaled.values, 2 * VALUES.T - 1024)
    metres = read(nifti(path, lambda image: image.header.set_xyzt_units("meter")))
    np.testing.assert_array_equal(metres.grid.steps, np.diag([-2000, -3000, 4000]))

    def only_qform(image):
        image.set_qform(np.diag([-2.0, 3, 4, 1]), 1)
        image.set_sform(None, 0)

    one_frame = read(nifti(path, only_qform, VALUES[..., None], nibabel.Nifti2Image))
    np.testing.assert_allclose(one_frame.grid.steps, np.diag([2, -3, 4]), atol=1e-12)
    np.testing.assert_array_equal(one_frame.values, VALUES.T)


def test_the_checksum_follows_values_and_places_but_not_packing(tmp_path):
    def checksum(name="a.mhd", values=VALUES, **keys):
        return read(write_image(tmp_path / name, values, **{"origin": ORIGIN} | keys)).sha256

    assert checksum() == checksum("b.mha", CompressedData=True) == checksum("c.nii.gz")
    others = [
        {"values": VALUES + (VALUES == 59)},
        {"origin": (0, 0, 0)},
        {"spacing": (1, 1, 1.001)},
    ]
    assert len({checksum(**keys) for keys in [{}, {"axes": AXES["x reversed"]}, *others]}) == 5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"DimSize": (3, 4, 6)}, "too short: 120 of the 144 bytes"),
        ({"DimSize": (3, 4, 6), "CompressedData": True}, "too short: 120 of the 144 bytes"),
        ({"DimSize": (1000, 1000, 1000)}, "too short: 120 of the 2,000,000,000 bytes"),
        ({"ElementType": "MET_UCHAR"}, "longer than the 60 bytes"),
        ({"DimSize": (10**5, 10**5, 10**5)}, "claims 100,000 × 100,000 × 100,000 voxels"),
        ({"DimSize": (3, -4, 5)}, "claims 3 × -4 × 5 voxels"),
        ({"DimSize": (3, 4)}, "DimSize must be 3 whole numbers"),
        ({"DimSize": (12, 5), "NDims": 2}, "2 dimensions"),
        ({"DimSize": (3, 2, 5, 2), "NDims": 4}, "one time frame"),
        ({"ElementSpacing": None}, "ElementSpacing is missing"),
        ({"ElementSpacing": "1,5 1 1"}, "ElementSpacing must be 3 numbers"),
        ({"ElementSpacing": (1, 0, 1)}, "must be above 0"),
        ({"ElementSpacing": (1, -1, 1)}, "change the sign of its row"),
        ({"ElementSpacing": (1, 1e30, 1)}, "finite and within"),
        ({"Offset": "0 nan 0"}, "finite and within"),
        ({"Origin": (9, 9, 9)}, "gives Offset twice"),
        ({"TransformMatrix": "1 0 0 0 1 0 0 0.6 0.8"}, "not perpendicular"),
        ({"TransformMatrix": np.zeros(9)}, "of length 1"),
        ({"ElementType": "MET_FLAOT"}, "Did you mean 'MET_FLOAT'"),
        ({"ElementNumberOfChannels": 3}, "ElementNumberOfChannels = 3 is not supported"),
        ({"ElementToIntensityFunctionOffset": -1024}, "is not supported"),
        ({"DistanceUnits": "cm"}, "DistanceUnits = cm is not supported"),
        ({"BinaryData": False}, "BinaryData = False is not supported"),
        ({"CompressedData": "maybe"}, "must be True or False"),
        ({"CompressedData": "true"}, "damaged or cut short"),
        ({"ElementDataFile": "LIST"}, "all in one file"),
        ({"ElementDataFile": "gone.raw"}, r"cannot read .*gone\.raw"),
        ({"ElementDataFile": "a.raw\nOrigin = 1 2 3"}, "Make that line last"),
        ({"ElementDataFile": None}, "ElementDataFile is missing"),
    ],
)
def test_bad_metaimages(tmp_path, keys, message):
    with pytest.raises(InputError, match=rf"a\.mhd: .*{message}"):
        read(write_image(tmp_path / "a.mhd", VALUES, **keys))


@pytest.mark.parametrize(
    ("change", "values", "message"),
    [
        (lambda image: image.set_sform(None, 0), VALUES, "left and right are unknown"),
        (lambda image: image.header.set_qform(np.diag([-2, 3, 4, 1]), 1), VALUES, "differ"),
        (lambda image: image.set_sform(np.tri(4).T), VALUES, "not perpendicular"),
        (id, np.zeros((2, 2, 2, 2), "u1"), "one time frame"),
        (id, VALUES.astype("c8"), "one real number"),
        (id, np.where(VALUES == 33, np.nan, 0), r"voxel \(1, 2, 3\) holds NaN"),
    ],
)
def test_bad_nifti_files(tmp_path, change, values, message):
    with pytest.raises(InputError, match=message):
        read(nifti(tmp_path / "a.nii", change, values))


def test_an_absurd_nifti_header_and_other_files(tmp_path):
    data = bytearray(nifti(tmp_path / "a.nii", id).read_bytes())
    data[42:48] = struct.pack("3h", 30000, 30000, 30000)
    for name, content, message in [
        ("a.nii.gz", gzip.compress(data), "claims 30,000 × 30,000 × 30,000 voxels"),
        ("a.nii", b"<html>" * 200, "no NIfTI file"),
        ("a.dcm", b"", "must end in one of"),
    ]:
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


@pytest.mark.parametrize("ending", ENDINGS[1:])
def test_a_file_cut_anywhere_is_refused(tmp_path, ending):
    path = tmp_path / f"a{ending}"
    write_image(path, VALUES, CompressedData=True)
    data = path.read_bytes()
    for length in range(len(data)):
        path.write_bytes(data[:length])
        with pytest.raises(InputError):
            read(path)


@pytest.mark.parametrize("ending", [".mha", ".nii"])
@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.dictionaries(st.integers(0, 330), st.sampled_from(b"\0\1\x7f\x80\xff-9 \n"), max_size=6))
def test_a_garbled_header_is_read_or_refused_in_words(tmp_path_factory, ending, changes):
    path = tmp_path_factory.getbasetemp() / f"garbled{ending}"
    write_image(path, VALUES)
    data = bytearray(path.read_bytes())
    for place, byte in changes.items():
        data[place] = byte
    path.write_bytes(data)
    try:
        image = read(path)
    except InputError:
        return
    assert np.isfinite(image.values).all()
    np.testing.assert_allclose(abs(np.linalg.det(image.grid.orientation)), 1)


def test_the_rounding_of_a_qform_is_no_disagreement(tmp_path):
    """An axial scan is half a turn from NIfTI's axes, where a quaternion is least exact."""
    for turn in np.random.default_rng(1).normal(size=(40, 3)) * np.logspace(-4, -1, 40)[:, None]:
        affine = np.eye(4)
        affine[:3, :3] = np.diag([-1, -1, 1]) @ Rotation.from_rotvec(turn).as_matrix()
        image = nibabel.Nifti1Image(np.zeros((2000, 2, 2), "u1"), affine)
        image.header.set_qform(affine, 1)
        image.to_filename(tmp_path / "a.nii")
        assert nibabel.load(tmp_path / "a.nii").header["qform_code"] == 1
        np.testing.assert_allclose(read(tmp_path / "a.nii").grid.spacing, 1, atol=1e-6)


def test_the_shortest_header_before_empty_voxels(tmp_path):
    head = (
        "NDims=3\nDimSize=9 9 9\nElementSize=1 1 1\nElementType=MET_CHAR\nElementDataFile=LOCAL\n"
    )
    (tmp_path / "a.mha").write_bytes(head.encode() + bytes(729))
    np.testing.assert_array_equal(read(tmp_path / "a.mha").values, np.zeros((9, 9, 9)))
