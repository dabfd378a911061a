"""The keys of a detector's response: which pixels are dead, and what neighbours can share."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from gammapair.core.errors import InputError
from gammapair.setups.schema import DetectorKeys, Spec

SHARING_KEYS = ("crosstalk", "charge_cloud_fwhm_mm")
RESPONSE_KEYS = (*SHARING_KEYS, "dead_pixels")
MOST_DEAD = 10**6

_FORMS = (
    "Write a list of pixel numbers or of places, such as [17, [2, 5]], or such a list for each "
    "copy, as in { 0 = [17], 1 = [40] }. All count from 0."
)


def _is_index(value: Any, count: int) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and 0 <= value < count


def _number(pixel: Any, counts: Sequence[int]) -> int:
    """As in a run's `pixel`, x runs fastest."""
    if _is_index(pixel, math.prod(counts)):
        return int(pixel)
    if isinstance(pixel, list) and len(pixel) == len(counts) and all(map(_is_index, pixel, counts)):
        return sum(index * math.prod(counts[:axis]) for axis, index in enumerate(pixel))
    size = "×".join(map(str, counts))
    raise InputError(f"detector.dead_pixels: {pixel!r} is none of the {size} pixels. {_FORMS}")


def _copies(key: Any, copies: int) -> list[int]:
    if str(key).isdecimal() and int(key) < copies:
        return [int(key)]
    raise InputError(f"detector.dead_pixels: the volume has no copy {key!r} of {copies}. {_FORMS}")


def dead_pixels(given: Any, counts: Sequence[int] | None, copies: int) -> Iterator[tuple[int, int]]:
    """The copy and the number of each pixel that the key `dead_pixels` names."""
    lists: list[tuple[Sequence[int], Any]] = [(range(copies), [] if given is None else given)]
    if isinstance(given, dict):
        lists = [(_copies(key, copies), pixels) for key, pixels in given.items()]
    for chosen, pixels in lists:
        if not isinstance(pixels, list):
            raise InputError(f"detector.dead_pixels: {pixels!r} is no list. {_FORMS}")
        numbers = [_number(pixel, counts or [1]) for pixel in pixels]
        yield from ((copy, number) for copy in chosen for number in numbers)


def check_response(spec: Spec) -> None:
    """Refuse a key that would have no effect."""
    for volume in spec.volume:
        if isinstance(keys := volume.detector, DetectorKeys):
            try:
                _check_dead(keys, volume.copies)
                for key in (key for key in SHARING_KEYS if getattr(keys, key)):
                    _check_sharing(keys, key)
            except InputError as error:
                raise InputError(f"volume {volume.name!r}: {error}") from None


def _check_dead(keys: DetectorKeys, copies: int) -> None:
    listed = dead_pixels(keys.dead_pixels, keys.pixels, copies)
    if any(True for _ in itertools.islice(listed, MOST_DEAD, None)):
        raise InputError(f"detector.dead_pixels names more than the {MOST_DEAD:,} allowed.")


def _check_sharing(keys: DetectorKeys, key: str) -> None:
    x, y, layers = [*(keys.pixels or ()), 1, 1, 1][:3]
    if x * y == 1:
        raise InputError(f"detector.{key} needs neighbours. Add detector.pixels, or remove it.")
    if layers > 1 and min(x, y) == 1:
        raise InputError(
            f"detector.{key} acts along the volume's own x and y, and z is the depth. Put the "
            "array's face into those two, and turn it with rotation_deg."
        )
