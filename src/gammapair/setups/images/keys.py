"""The keys of a set-up that name images."""

import os
from collections.abc import Callable
from typing import Any

from gammapair.core.errors import InputError
from gammapair.core.types import Json

_LARGEST_LABEL = 2**53
"""Beyond it an image of floats cannot tell one label from the next."""


def whole_path(path: str) -> str:
    """A path that still holds after a change of folder, and on a cluster's worker."""
    if not path.strip() or "\0" in path:
        raise InputError('That is no file name. Write one such as "ct.nii.gz".')
    return os.path.abspath(os.path.expanduser(path))


def checked_labels(labels: dict[str, str]) -> dict[str, str]:
    """In ascending order, with each label in its usual spelling."""
    try:
        numbered = {int(label): material for label, material in labels.items()}
    except ValueError:
        numbered = {}
    if not numbered or len(numbered) < len(labels) or max(map(abs, numbered)) > _LARGEST_LABEL:
        raise InputError('Give whole numbers, each once, as in { 0 = "air", 1 = "water" }.')
    return {str(label): numbered[label] for label in sorted(numbered)}


def relative_to(folder: str, keys: Json) -> Json:
    """A file's keys, with its images' paths counting from its folder."""

    def moved(table: Json) -> Json:
        return table | {"image": os.path.join(folder, os.path.expanduser(table["image"]))}

    return _with_images(keys, moved)


def without_images(keys: Json) -> Json:
    """A set-up whose runs have the same columns and labels, and which needs no file."""

    def emptied(table: Json) -> Json:
        kept = {k: v for k, v in table.items() if k not in ("image", "labels", "hounsfield")}
        speck = {"shape": "sphere", "radius_mm": 1e-6}
        return kept | speck | ({"material": "vacuum"} if "name" in table else {})

    return _with_images(keys, emptied)


def _with_images(keys: Json, change: Callable[[Json], Json]) -> Json:
    """The keys may not have been checked yet."""

    def changed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(changed, value))
        has_image = isinstance(value, dict) and isinstance(value.get("image"), str)
        return change(value) if has_image and value["image"].strip() else value

    return keys | {name: changed(keys[name]) for name in ("source", "volume") if name in keys}
