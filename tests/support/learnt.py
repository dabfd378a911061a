"""One small learnt ĉ and two runs of `gagg`, made once for all the tests that need them."""

import functools

import numpy as np

import gammapair
from gammapair.analysis.pipeline import analyse_sources
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.measurement import Against
from gammapair.analysis.visibility.selection import Optimal
from gammapair.api.simulator import Simulator
from gammapair.core.tables import Run
from gammapair.io.inputs import open_sources

PHOTONS = 30_000
HIT_COLUMNS = ("event", "detector", "x_mm", "y_mm", "z_mm", "energy_kev")


@functools.cache
def estimator(setup="gagg", has_z=True):
    return Simulator(gammapair.Setup(setup), setup, 0).estimator(has_z, PHOTONS)


def only(run, events):
    """A run cut down to some pair indices, and without its true hits."""
    kept, readout = (table[np.isin(table["event"], events)] for table in (run.events, run.readout))
    return Run(run.emitted, kept, run.hits[:0], readout, run.metadata)


@functools.cache
def pool(seed, state="unpolarized", pairs=2e6):
    """The events that fired four pixels or more: about 30,000 pairs in ĉ."""
    run = gammapair.simulate("gagg", pairs, seed=seed, state=state)
    events, fired = np.unique(run.readout["event"], return_counts=True)
    return only(run, events[fired >= 4])


def hit_list(run):
    """What a laboratory would have of a run."""
    return {name: run.readout[name] for name in HIT_COLUMNS}


def analyse(data, template=None, has_z=True, max_hits=None, **settings):
    """As `analyze(data, against=template, optimal=True)`, with the learning done already."""
    runs = open_sources(pool(1) if template is None else template)
    against = Against(runs, Optimal(estimator(has_z=has_z), max_hits))
    return analyse_sources(open_sources(data), Settings.checked(mixing=False, **settings), against)
