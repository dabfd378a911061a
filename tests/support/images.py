"""Writers of image files that share no code with the readers, and set-ups that use them."""

import zlib

import nibabel
import numpy as np

TYPES = {"u1": "UCHAR", "i2": "SHORT", "u2": "USHORT", "i4": "INT", "f4": "FLOAT", "f8": "DOUBLE"}


def write_image(path, values, spacing=(1, 1, 1), origin=None, axes=None, **keys):
    """`values` are indexed [i, j, k]. Each row of `axes` is the direction of one index, in LPS.

    With no origin the image is centred. `keys` change a MetaImage's header, and None removes one.
    """
    axes = np.eye(3) if axes is None else np.asarray(axes, float)
    steps = np.asarray(spacing, float)[:, None] * axes
    origin = (1 - np.array(values.shape)) / 2 @ steps if origin is None else np.asarray(origin)
    if ".nii" in path.name:
        affine = np.vstack([np.column_stack([steps.T, origin]), [0, 0, 0, 1]])
        nibabel.Nifti1Image(values, np.diag([-1, -1, 1, 1]) @ affine).to_filename(path)
    else:
        _write_metaimage(path, values, spacing, origin, axes, keys)
    return str(path)


def _write_metaimage(path, values, spacing, origin, axes, keys):
    header = {
        "ObjectType": "Image",
        "NDims": 3,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": values.dtype.str[0] == ">",
        "TransformMatrix": axes,
        "Offset": origin,
        "ElementSpacing": spacing,
        "DimSize": values.shape,
        "ElementType": "MET_" + TYPES[values.dtype.str[1:]],
    } | keys
    local, raw = path.suffix == ".mha", path.with_suffix(".raw")
    header["ElementDataFile"] = header.pop("ElementDataFile", "LOCAL" if local else raw.name)
    text = "".join(
        f"{key} = {' '.join(map(str, np.ravel(value)))}\n"
        for key, value in header.items()
        if value is not None
    )
    data = values.tobytes(order="F")
    data = zlib.compress(data) if keys.get("CompressedData") is True else data
    path.write_bytes(text.encode() + data * local)
    if not local:
        raw.write_bytes(data)


def phantom(path, labels=None, **keys):
    """A volume: by these labels, or else a CT."""
    filling = {"labels": labels} if labels else {"hounsfield": True}
    return {"shape": "image", "image": str(path)} | filling | keys
