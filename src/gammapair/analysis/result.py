"""What `analyze` returns."""

from dataclasses import dataclass, fields

from gammapair.core.formatting import jsonable, with_error
from gammapair.core.types import Json


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """The attributes are the keys of `gammapair analyze --json`. None marks what does not apply."""

    pairs: int
    """The pairs that pass every cut, or a histogram's sum."""
    mu: float
    """μ in 1 − μ cos 2Δφ."""
    mu_error: float
    R: float
    """(1 + μ)/(1 − μ)."""
    R_error: float
    chi2: float
    ndf: int
    p_value: float
    mu_plain_mixing: float | None
    """μ over unweighted mixed pairs, which absorb part of it."""
    visibility: float | None
    visibility_error: float | None
    sigma_above_separable: float | None
    """(visibility − ½) / its error."""
    settings: Json
    inputs: list[Json]
    cut_flow: list[Json]
    notes: list[str]
    warnings: list[str]
    delta_phi: Json | None
    """None, with μ as NaN, for a scanner's run that has count rates but too few pairs to fit."""
    theta_map: Json | None
    spectra: Json | None
    template: Json | None
    optimal: Json | None
    """With it, the visibility and `template` are those of the fit in ĉ."""
    forecast: Json | None
    pet: Json | None
    accidentals: Json | None = None
    """With `delay_ns`: the delayed `pairs` that pass every cut, and their `share` of the prompt."""
    timing: Json | None = None
    count_rates: Json | None = None
    """For a timed run of a scanner: its rates, and what cuts and weights make of them."""
    image: Json | None = None
    visibility_systematic: float | None = None
    """With `vary`: each key's largest shift, added in quadrature."""
    sigma_with_systematic: float | None = None
    """(visibility − ½) / both errors in quadrature."""
    variations: list[Json] | None = None
    setup: Json | None = None
    """The keys of the apparatus that the visibility was fitted against."""

    def to_dict(self) -> Json:
        """Plain values for JSON, without the attributes that are None. NaN becomes None."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: jsonable(value) for name, value in values.items() if value is not None}

    def __repr__(self) -> str:
        figures = [
            f"μ = {with_error(self.mu, self.mu_error)}",
            f"R = {with_error(self.R, self.R_error)}",
        ]
        if self.visibility is not None:
            figures.append(f"visibility = {with_error(self.visibility, self.visibility_error)}")
        return f"<Analysis of {self.pairs:,} pairs: {', '.join(figures)}>"
