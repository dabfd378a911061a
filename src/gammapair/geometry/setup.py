"""An experiment: a source, materials, volumes, detectors and a trigger."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from gammapair.core.errors import GammapairWarning, InputError, unknown, warn
from gammapair.core.types import Json, PathLike
from gammapair.geometry.emitter import Emitter, emitter_of
from gammapair.geometry.overlaps import (
    check_cone,
    check_detectors,
    check_prompt_gamma,
    check_registration,
)
from gammapair.geometry.scene import Scene, build_scene
from gammapair.setups import files
from gammapair.setups.schema import Output, Spec
from gammapair.setups.validation import about, validated

_DENSEST_G_CM3 = 23.0


class Setup:
    """A checked set-up, from a TOML file, a bundled name, or a dictionary with the file's keys.

    It never changes: the `with_` methods give a new one.
    """

    def __init__(self, setup: "PathLike | Mapping[str, Any] | Setup" = "gagg") -> None:
        if isinstance(setup, Setup):
            self._spec: Spec = setup._spec
            self._scene: Scene = setup._scene
            self._emitter: Emitter = setup._emitter
        elif isinstance(setup, Mapping):
            with about("Set-up"):
                self._load(_plain(setup))
        elif isinstance(setup, str | os.PathLike):
            if "\n" in str(setup) or "\0" in str(setup):
                raise InputError("That is no file name. For TOML text, use Setup.from_toml(text).")
            with about(f"Set-up {os.fspath(setup)}"):
                self._load(files.keys_of(setup))
        else:
            raise InputError(
                f"A set-up is a path, a bundled name or a dictionary, not {type(setup).__name__}."
            )

    @classmethod
    def from_toml(cls, text: str) -> "Setup":
        """The set-up that a TOML text describes."""
        if not isinstance(text, str):
            raise InputError(f"from_toml takes text, not {type(text).__name__}. Try Setup(path).")
        with about("Set-up"):
            keys = files.parsed(text)
        return cls(keys)

    @classmethod
    def _again(cls, keys: Json) -> "Setup":
        """From the keys of one whose warnings have been given."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GammapairWarning)
            return cls(keys)

    def _load(self, keys: Json) -> None:
        self._spec = validated(_with_names(keys))
        self._scene = build_scene(self._spec)
        check_detectors(self._scene.solids, self._names)
        self._emitter = emitter_of(self._spec.source)
        self._check_source()
        _warn_of_densities(self._spec)

    def _check_source(self) -> None:
        check_cone(self._spec.source, self._emitter.region, self._scene.solids, self._names)
        check_prompt_gamma(self._spec)
        if self._emitter.image:
            check_registration(self._emitter.centre, self._scene.solids)

    def _with_same_volumes(self, keys: Json) -> "Setup":
        """The geometry needs no second check, and no image a second reading."""
        changed = Setup(self)
        with about("Set-up"):
            changed._spec = validated(_plain(keys))
            changed._emitter = emitter_of(changed._spec.source, self._emitter)
        return changed

    def _with_truth(self, truth: bool) -> "Setup":
        """For a simulation of our own, which holds what its purpose needs."""
        changed = Setup(self)
        changed._spec = self._spec.model_copy(update={"output": Output(truth=truth)})
        return changed

    @property
    def _images(self) -> Json:
        """What a run records of the images: the `source`'s, and each `volume`'s by its name."""
        image = self._emitter.image
        found = {"source": image and image.describe(), "volume": self._scene.images}
        return {key: value for key, value in found.items() if value}

    @property
    def _names(self) -> list[str]:
        return [volume.name for volume in self._spec.volume]

    def to_dict(self) -> Json:
        """All keys, with the defaults filled in. `Setup` takes it back."""
        return self._spec.model_dump(exclude_none=True)

    def with_source(self, **keys: Any) -> "Setup":
        """This set-up with some keys of its source changed. None removes a key."""
        whole = self.to_dict()
        changed = self._with_same_volumes(whole | {"source": _merged(whole["source"], keys)})
        if set(keys) - {"state"}:
            changed._check_source()
        return changed

    def with_volume(self, name: str, /, **keys: Any) -> "Setup":
        """This set-up with some keys of one volume changed. A dictionary updates a table."""
        whole, names = self.to_dict(), self._names
        if name not in names:
            raise unknown("volume", name, names)
        old = whole["volume"][names.index(name)]
        _forget_dead_pixels(old, keys.get("detector"))
        whole["volume"][names.index(name)] = _merged(old, keys)
        return Setup(whole)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Setup) and (self.to_dict(), self._images) == (
            other.to_dict(),
            other._images,
        )

    def __hash__(self) -> int:
        return hash(tuple(self._names))

    def __repr__(self) -> str:
        names = ", ".join(map(repr, self._names[:6]))
        return f"<Setup of {len(self._scene.solids):,} solids: {names}>"


def _forget_dead_pixels(volume: Json, change: Any) -> None:
    """Dead pixels are places in one array, and mean nothing in an array of another size."""
    old = volume["detector"]
    if not (isinstance(old, dict) and isinstance(change, Mapping)) or "dead_pixels" in change:
        return
    resized = _plain(change.get("pixels", old.get("pixels"))) != old.get("pixels")
    if resized and old.pop("dead_pixels", None):
        warn(f"volume {volume['name']!r}: the new pixels have no dead_pixels. Name them if any is.")


def _plain(value: Any) -> Any:
    """Tuples, paths and NumPy's arrays and numbers as TOML would give them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, Mapping)):
        return new
    return old | {str(key): _merged(old.get(str(key)), value) for key, value in new.items()}


def _with_names(keys: Json) -> Json:
    """A volume with no name is called by its number."""
    volumes = keys.get("volume")
    if not isinstance(volumes, list) or not all(isinstance(volume, dict) for volume in volumes):
        return keys
    return keys | {"volume": [{"name": f"#{i}"} | volume for i, volume in enumerate(volumes, 1)]}


def _warn_of_densities(spec: Spec) -> None:
    for name, recipe in spec.materials.items():
        if (recipe.density_g_cm3 or 0) > _DENSEST_G_CM3:
            warn(
                f"material {name!r}: density_g_cm3 = {recipe.density_g_cm3:g} is denser than any "
                "element. If it is in kg/m³, divide it by 1000."
            )
