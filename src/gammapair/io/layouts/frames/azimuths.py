"""Whether two azimuths turn about one axis, or each about its own photon's direction.

A right-handed frame about photon 2 reverses its angles, which moves the correlation from the
difference of the azimuths to their sum. Read in the wrong sense, entangled pairs look unpolarised.
"""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.batches import not_finite
from gammapair.core.errors import warn
from gammapair.core.scatters import normalised
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names
from gammapair.io.formats.rows import finite_or_nan, numbers
from gammapair.io.layouts.pair_rows import hit_positions
from gammapair.io.reading import UNITS

ASK = (
    "Nothing proves in which frames the azimuths are: add --azimuths common if both turn about "
    "one axis, or --azimuths own if each turns about its own photon's direction (the correlation "
    "is then in their sum)."
)
_WORDS = {
    "common": "Both azimuths turn about one axis",
    "own": "Each azimuth turns about its own photon's direction, so photon 2's was reversed",
}
_SIGMAS = 5.0
_DOUBT_SIGMAS = 3.5
"""A correlation in the sum that is short of a proof, but too much to go by the columns' names."""
_AGREES, _FEWEST_WITH_HITS = 0.3, 50
"""Two equal values of cos 2Δφ have a mean product of 0.5, and unrelated ones 0 ± 0.5/√n."""
_UNITS = tuple(UNITS["angle"].values())


class Frames(NamedTuple):
    """A convention, and how it is known."""

    convention: str
    reason: str

    @property
    def note(self) -> str:
        """The sentence for the report."""
        return f"{_WORDS[self.convention]}: {self.reason}."


def _always(agreement: Array) -> bool:
    return len(agreement) >= 6 and float(np.mean(agreement > math.cos(0.02))) > 0.98


def _either(common: bool, own: bool, reasons: tuple[str, str]) -> Frames | None:
    if common == own:
        return None
    return Frames("common", reasons[0]) if common else Frames("own", reasons[1])


def _from_difference(angles: Table) -> Frames | None:
    """The file's own Δφ shows how its author combines the azimuths, folded or not."""
    stated = np.cos(2 * angles["dphi"])
    common, own = (
        _always(np.cos(stated - np.cos(2 * (angles["phi2"] + sign * angles["phi1"]))))
        for sign in (-1, 1)
    )
    reason = "the file's own Δφ column is their {}"
    return _either(common, own, (reason.format("difference"), reason.format("sum")))


def _from_polarisations(angles: Table) -> Frames | None:
    common, own = (_always(-np.cos(2 * (angles["pol2"] + s * angles["pol1"]))) for s in (-1, 1))
    return _either(common, own, ("only so are the polarisations at right angles",) * 2)


def _from_correlation(angles: Table, sigmas: float = _SIGMAS) -> Frames | None:
    """Acceptance and a fixed polarisation feed sum and difference alike, so one must lead."""
    angles = _finite(angles, "cos_theta1", "cos_theta2", "weight")
    if len(angles) < 100:
        return None
    weight = angles["weight"] if "weight" in angles else np.ones(len(angles))
    one, two = (np.exp(2j * angles[name]) for name in ("phi1", "phi2"))
    one, two = (z - np.sum(weight * z) / np.sum(weight) for z in (one, two))
    if "cos_theta1" in angles:  # scatters near 90° carry the signal
        weight = weight * (1 - angles["cos_theta1"] ** 2) * (1 - angles["cos_theta2"] ** 2)
    terms = [-weight * (one * np.conj(two)).real, -weight * (one * two).real]
    common, own, lead = (
        float(np.sum(t) / max(np.sqrt(np.sum(t * t)), 1e-300))
        for t in (*terms, terms[0] - terms[1])
    )
    reason = "the correlation is in their {} ({:.0f}σ), not in their {}"
    return _either(
        min(common, lead * math.sqrt(2)) > sigmas and abs(own) < common / 2,
        min(own, -lead * math.sqrt(2)) > sigmas and abs(common) < own / 2,
        (reason.format("difference", common, "sum"), reason.format("sum", own, "difference")),
    )


def _from_hits(names: Names) -> Frames | None:
    """Where each row has the pair's hits as well, their Δφ goes with the difference or the sum."""
    columns = list(names.find("phi1", "phi2").values())
    if not (found := hit_positions(names, *columns)):
        return None
    head, (a, b, c, d) = found
    line = normalised(c + d - a - b)
    one, two = (normalised(np.cross(line, flight)) for flight in (b - a, d - c))
    seen = 2 * np.vecdot(one, two) ** 2 - 1
    phi1, phi2 = (finite_or_nan(numbers(head, column, names.rows.name)) for column in columns)
    if (good := np.isfinite(seen + phi1 + phi2)).sum() < _FEWEST_WITH_HITS:
        return None
    common, own = (
        max(np.mean((seen * np.cos(2 * unit * (phi2 + sign * phi1)))[good]) for unit in _UNITS)
        for sign in (-1, 1)
    )
    reason = "the Δφ of the file's hits is their {}"
    return _either(
        common > _AGREES > 2 * own,
        own > _AGREES > 2 * common,
        (reason.format("difference"), reason.format("sum")),
    )


def _finite(angles: Table, *names: str) -> Table:
    present = Table({name: angles[name] for name in ("phi1", "phi2", *names) if name in angles})
    return angles[~not_finite(present)]


def _proof(angles: Table) -> Frames | None:
    proof = _from_difference(_finite(angles, "dphi")) if "dphi" in angles else None
    if not proof and "pol1" in angles:
        proof = _from_polarisations(_finite(angles, "pol1", "pol2"))
    seen = _from_correlation(angles)
    if proof and seen and proof.convention != seen.convention:
        return None  # whoever wrote the file may have made this very mistake
    return proof or seen


def settle_frames(angles: Table, names: Names) -> Frames | None:
    """The convention of a batch of angles in radians: as given, as proved, or as we name ours."""
    given, proof = names.reading.azimuths, _proof(angles) or _from_hits(names)
    if given and proof and proof.convention != given:
        warn(f"{names.rows.name} is read with --azimuths {given} as asked, but {proof.reason}.")
    if given:
        return Frames(given, "given by --azimuths")
    if proof or not (names.rows.ours or names.are_our_pairs):
        return proof
    hint = None if names.rows.ours else _from_correlation(angles, _DOUBT_SIGMAS)
    doubtful = hint and hint.convention == "own"
    return None if doubtful else Frames("common", "these are the columns of our pairs")
