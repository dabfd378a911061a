"""The page of `gammapair paper`, and its figures as files."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from gammapair.core.types import Json
from gammapair.io.atomic import whole_file
from gammapair.report.page import Page
from gammapair.report.paper import azimuths, errata, geometry, limits
from gammapair.report.paper.comparison import HEADER, Comparison
from gammapair.report.paper.sampled import FALSE_ALARM, Sampled

_CAPTIONS = {
    "geometry": "The angles. Photon 1 flies along z. Each θ counts from that photon's own "
    "direction. All azimuths turn about the same z, from x toward y: φ counts from the x axis, and "
    "ϕ from the photon's polarisation, which lies at Φ or Φ ± π/2.",
    "second-azimuth": "Photon 2's azimuth from its polarisation: sampled pairs (points) over the "
    "paper's three curves. Direct sampling (KN+PW) leaves only the share λ of the Klein-Nishina "
    "modulation. The recommended form restores it, so its points lie on the KN+KN curve. The "
    "pulls compare each bin with the curve's integral over that bin.",
    "reduced": "Both azimuths from the polarisations, integrated over both scattering angles, on "
    "one colour scale. The two forms have the same distribution of ϕ₂ − ϕ₁.",
    "admissible-region": "The solutions of the minimal ansatz at 511 keV. Only those inside the "
    "triangle are probabilities. The recommended form lies close to its edge, and is the nearest "
    "to two independent Klein-Nishina photons.",
    "energies": "The recommended form is a probability where the largest A₁² + A₂² is at most 1. "
    "Annihilation at rest lies just inside.",
    "intermediate-scatter": "Photon 1 scatters through α at an unobserved azimuth, and then both "
    "photons scatter through the angle of the largest analysing power. Azimuths are taken in "
    "frames carried along by the least rotation.",
}
FILES = ("index.html", *(f"{name}.{kind}" for name in _CAPTIONS for kind in ("png", "pdf")))

_SOURCE = (
    "P. Žugec, E. A. Vivoda, M. Makek and I. Friščić, “A reconciliation of the Pryce-Ward and "
    "Klein-Nishina statistics for semi-classical simulations of annihilation photons "
    "correlations”. The library computes every figure and value here, except the column “Paper”."
)
_NOTATION = (
    "The paper prints the two forms of the letter phi the other way round: its curly one is the "
    "azimuth in the fixed frame."
)


class Findings(NamedTuple):
    """All that the page shows."""

    values: Json
    samples: list[Sampled]
    seed: int
    numbers: list[Comparison]
    derivations: list[Comparison]
    sampled: list[Comparison]

    @property
    def comparisons(self) -> tuple[Comparison, ...]:
        """The rows of all three tables."""
        return (*self.numbers, *self.derivations, *self.sampled)


def verdict(comparisons: Sequence[Comparison]) -> str:
    """The outcome in one sentence."""
    if failed := [row.name for row in comparisons if not row.passed]:
        return f"{len(failed)} of {len(comparisons)} comparisons FAILED: {'; '.join(failed)}."
    return f"All {len(comparisons)} comparisons agree with the paper."


def sampling_note(pairs: int, seed: int) -> str:
    """How the sampled comparisons were made."""
    return (
        f"{pairs:,} pairs of each model, seed {seed}. A right sampler fails with a chance below "
        f"{FALSE_ALARM:g}."
    )


def _figures(findings: Findings) -> dict[str, Figure]:
    return {
        "geometry": geometry.geometry(),
        "second-azimuth": azimuths.second_azimuth(findings.samples),
        "reduced": azimuths.reduced(),
        "admissible-region": limits.admissible_region(),
        "energies": limits.allowed_energies(findings.values),
        "intermediate-scatter": limits.intermediate_scatter(findings.values),
    }


def _page(findings: Findings, figures: dict[str, Figure]) -> Page:
    page = Page("The paper, reproduced")

    def section(heading: str, *names: str, rows: Sequence[Comparison] = ()) -> None:
        page.heading(heading)
        for name in names:
            page.figure(figures[name], _CAPTIONS[name])
        if rows:
            page.table(HEADER, (row.cells() for row in rows))

    passed = all(row.passed for row in findings.comparisons)
    page.paragraph(verdict(findings.comparisons), "lead" if passed else "warning")
    page.paragraph(_SOURCE)
    section("Geometry", "geometry")
    page.paragraph(_NOTATION)
    section("The paper's numbers", rows=findings.numbers)
    page.paragraph("A rounded number must agree within half a unit of its last printed digit.")
    section("Sampled azimuths", "second-azimuth", rows=findings.sampled)
    page.paragraph(
        f"{sampling_note(findings.samples[0].pairs, findings.seed)} The amplitude of x is a in "
        "1 − a cos 2x. It is compared with the paper's formula at our g and λ, within Bernstein's "
        "bound. A histogram's p is the exact binomial tail of its least likely bin, multiplied by "
        "the number of tails."
    )
    section("The ansatz", "reduced", "admissible-region")
    section("Derivations")
    page.table(("Statement", "Result"), ((r.name, r.cells()[-1]) for r in findings.derivations))
    section("Misprints")
    page.bullets(errata.misprints(findings.values))
    section("Limits", "energies")
    page.bullets(errata.limits(findings.values))
    section("Beyond the paper", "intermediate-scatter")
    page.table(("Quantity", "gammapair"), errata.beyond(findings.values))
    return page


@contextmanager
def _journal_fonts() -> Iterator[None]:
    """Embed TrueType, since journals refuse Type 3. fontTools remarks on the fonts' old dates."""
    logger = logging.getLogger("fontTools")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            yield
    finally:
        logger.setLevel(level)


def write(findings: Findings, folder: Path, force: bool) -> None:
    """Write every file of `FILES`. The page comes last, so that it marks a whole set."""
    with _journal_fonts():
        figures = _figures(findings)
        for name in FILES[1:]:
            stem, kind = name.split(".")
            with whole_file(folder / name, force) as partial:
                figures[stem].savefig(partial, format=kind, dpi=300)
            figures[stem].set_layout_engine("none")  # one layout serves every format
        _page(findings, figures).write(folder / FILES[0], force)
