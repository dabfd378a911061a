"""Run every comparison with the paper, and write the page and the figures."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gammapair.core import checks
from gammapair.core.errors import InputError, warn
from gammapair.core.formatting import aligned
from gammapair.core.types import Json, PathLike
from gammapair.io.atomic import as_path, free_files
from gammapair.report.paper import claims, pages, sampled, values
from gammapair.report.paper.comparison import HEADER, Comparison


@dataclass(frozen=True, repr=False)
class Reproduction:
    """The outcome of `reproduce`. `str()` of it is the table that the command prints."""

    values: Json
    """The library's own numbers at 511 keV."""
    comparisons: tuple[Comparison, ...]
    """Each has `name`, `paper`, `ours`, `tolerance` and `passed`."""
    pairs: int
    seed: int
    files: tuple[Path, ...]
    """What was written, the page first."""

    @property
    def passed(self) -> bool:
        """Whether every comparison agrees with the paper."""
        return all(row.passed for row in self.comparisons)

    def to_dict(self) -> Json:
        """What `--json` prints."""
        return {
            "passed": self.passed,
            "values": self.values,
            "comparisons": [row._asdict() for row in self.comparisons],
            "pairs": self.pairs,
            "seed": self.seed,
            "false_alarm_rate": sampled.FALSE_ALARM,
            "files": [str(path) for path in self.files],
        }

    def __str__(self) -> str:
        table = aligned([HEADER, *(row.cells() for row in self.comparisons)])
        sampling = pages.sampling_note(self.pairs, self.seed)
        return f"{table}\n\n{sampling}\n{pages.verdict(self.comparisons)}"

    def __repr__(self) -> str:
        return f"<Reproduction: {pages.verdict(self.comparisons)}>"


def _outputs(folder: PathLike | None, force: bool) -> tuple[Path, ...]:
    if folder is None:
        return ()
    if as_path(folder).suffix.lower() in (".html", ".pdf", ".png"):
        raise InputError(
            f"The output is a folder for several files. Name one, not {str(folder)!r}."
        )
    return tuple(free_files(folder, pages.FILES, force))


def reproduce(
    output: PathLike | None = None, *, n: Any = 4e7, seed: int | None = None, force: bool = False
) -> Reproduction:
    """Compare the library with the paper, sampling n pairs of each of four models.

    With a folder as `output`, also write `index.html` there, and each figure as PNG and PDF.
    """
    count, seed = checks.whole_number(n, "The number of pairs", 1, 2**53), checks.seed(seed)
    files = _outputs(output, force)
    computed = values.compute()
    if sampled.tolerance(count) > computed["lambda"] * computed["g"]:
        warn(
            f"With -n {count} the sampled comparisons cannot tell KN+PW from flat. Use 1e6 or more."
        )
    samples = [
        sampled.draw(model, expected, count, seed, first=place * count)
        for place, (model, expected) in enumerate(claims.amplitudes(computed).items())
    ]
    findings = pages.Findings(
        values=computed,
        samples=samples,
        seed=seed,
        numbers=claims.numbers(computed),
        derivations=claims.derivations(),
        sampled=[row for sample in samples for row in sampled.comparisons(sample)],
    )
    if output is not None:
        pages.write(findings, as_path(output), force)
    return Reproduction(computed, findings.comparisons, count, seed, files)
