"""Recognising a table's layout, for every command."""

from gammapair.core.errors import InputError
from gammapair.core.scatters import Scatters
from gammapair.core.sources import Source
from gammapair.io.columns.names import Names
from gammapair.io.formats.rows import Rows
from gammapair.io.layouts import angles, first_scatters, histograms, hit_list, pair_rows
from gammapair.io.layouts.checks.common import checked_scatters, checked_source
from gammapair.io.layouts.gate import hits, singles
from gammapair.io.layouts.layout import Layout
from gammapair.io.layouts.raw import layout as raw

LAYOUTS = (
    hits.LAYOUT,
    singles.LAYOUT,
    singles.COINCIDENCES,
    histograms.LAYOUT,
    first_scatters.LAYOUT,
    pair_rows.LAYOUT,
    hit_list.LAYOUT,
    angles.LAYOUT,
    raw.LAYOUT,
)
"""Where several fit a table, the first is taken."""
_OF_ANGLES = (first_scatters.LAYOUT, angles.LAYOUT)


def recognise(names: Names) -> Layout | None:
    """The layout that the columns' names show, unless the user's mapping asks for another."""
    marks = {role for layout in LAYOUTS for role in layout.roles}
    mapped = {role for role, theirs in names.reading.mapped.items() if theirs} & marks
    named = next((layout for layout in LAYOUTS if layout.recognises(names)), None)
    if not mapped or (named and mapped <= set(named.shared_roles)):
        return named
    names.find(*mapped)
    return next(layout for layout in LAYOUTS if mapped & set(layout.roles))


def source_of(names: Names) -> Source:
    """A table's hits, angles or histogram, checked against physics."""
    if {"event", "coincidence", "single"} <= set(names.rows.names):
        raise InputError(
            f"{names.rows.name} is a timed run's read-out, which alone does not tell prompts from "
            "delayed coincidences. Give the whole run."
        )
    return checked_source((recognise(names) or _nearest(names)).source(names), names)


def angles_of(names: Names) -> Source | None:
    """The true angles of a table that has hits as well."""
    fitting = (layout for layout in _OF_ANGLES if layout.recognises(names))
    return next((checked_source(layout.source(names), names) for layout in fitting), None)


def scatters_of(names: Names) -> Scatters | None:
    """The true scatters that a table records, under any layout that fits it."""
    fitting = (layout for layout in LAYOUTS if layout.recognises(names))
    found = next(filter(None, (layout.scatters(names) for layout in fitting)), None)
    return found and checked_scatters(found, names)


def _nearest(names: Names) -> Layout:
    """The layout that two columns or more suggest, which will name those that are missing."""
    pair_rows.refuse_too_few_hits(names)
    counts = {layout: sum(map(names.has, layout.roles)) for layout in LAYOUTS}
    counts[hit_list.LAYOUT] += names.has("event")
    best = max(counts, key=counts.__getitem__)
    if counts[best] < 2:
        raise _not_recognised(names.rows)
    return best


def _not_recognised(rows: Rows) -> InputError:
    if all(name.isdigit() for name in rows.names):
        found = f"It has no header, so its {len(rows.names)} columns are called 1, 2, and so on."
        found += " TOPAS names them in a .header file: put it beside." * (".phsp" in rows.name)
    else:
        found = f"Its columns are: {rows.listed}."
    return InputError(
        f"{rows.name} is not recognised as hits, angles or a histogram. {found} Say which is which "
        "with --column NAME=THEIRS: event, detector, energy, x, y and z for hits; theta1, phi1, "
        "theta2 and phi2, or dphi, for angles; centre and count for a histogram."
    )
