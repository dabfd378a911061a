"""The figures of the fit in ĉ in docs/validation.md.

    python benchmarks/validate_optimal.py [gagg] [czt] [--scale 1] [--pools FOLDER]

Each set-up is simulated once, unpolarised. Experiments are drawn from that pool by accepting a pair
with a chance in proportion to 1 + v·c. `--pools` keeps the pools for the next time.
"""

import argparse
import copy
import dataclasses
import pickle
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from validate_analysis import table

from gammapair import Setup
from gammapair.analysis.binning import Bins
from gammapair.analysis.histograms import Templates
from gammapair.analysis.pipeline import analyse_sources
from gammapair.analysis.poisson import Counts, LinearModel, most_likely
from gammapair.analysis.selection.pairs import Selector
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.asymmetry import fit_asymmetry
from gammapair.analysis.visibility.forecast import emitted_needed, information
from gammapair.analysis.visibility.measurement import Against
from gammapair.analysis.visibility.selection import BINS, Optimal
from gammapair.api.simulator import Simulator
from gammapair.core.formatting import with_error
from gammapair.core.tables import Table, concatenate

EXPERIMENTS, REPEATS, TRIALS, SLICES = 200, 4000, 20, 20
DELTA_PHI = Bins.even(BINS)
THRESHOLD_KEV, POOL_THRESHOLD_KEV = 50, 30
COLUMNS = ("detector", "x_mm", "y_mm", "z_mm", "energy_kev", "correlation")


class Case(NamedTuple):
    setup: Setup
    generated: float
    target: float
    """The emitted pairs of each repeated experiment."""
    cuts: Settings
    """The best for Δφ."""


def two_heads(cone_deg, size_mm, centre_mm, material, **detector):
    head = {"name": "head", "shape": "box", "size_mm": size_mm, "position_mm": [0, 0, centre_mm]}
    head |= {"material": material, "ring": {"count": 2, "axis": [0, 1, 0]}}
    head["detector"] = {"threshold_kev": THRESHOLD_KEV, **detector}
    source = {"cone_half_angle_deg": cone_deg}
    return Setup({"source": source, "physics": {"electrons": False}, "volume": [head]})


def cases():
    """Fixed here, so that the figures keep their meaning when the bundled set-ups change."""
    gagg = {"pixels": [8, 8], "gap_mm": 0.2, "gap_material": "PTFE", "resolution_fwhm_percent": 9}
    czt = {"pixels": [11, 11], "resolution_fwhm_percent": 4, "depth_fwhm_mm": 1}
    return {
        "gagg": Case(
            two_heads(21, [25.6, 25.6, 20], 60, "GAGG", **gagg), 7e7, 1.15e7, Settings((40, 90))
        ),
        "czt": Case(
            two_heads(4.7, [8.8, 8.8, 10], 85, "CZT", **czt), 2.5e8, 1.3e9, Settings((45, 120))
        ),
    }


class Pool:
    """The unpolarised events that have four hits or more, above a threshold that `read` raises."""

    def __init__(self, setup, generated, kept):
        setup = setup.with_volume("head", detector={"threshold_kev": POOL_THRESHOLD_KEV})
        self.generated = int(generated)
        self._source = Simulator(setup, "the pool", 1, threads=2).template(self.generated)
        if kept and kept.exists():
            self.hits, self.emitted = pickle.loads(kept.read_bytes())
        else:
            self.hits = concatenate(map(self._slim, self._source.batches()))
            self.emitted = self._source.metadata["emitted"]
            if kept:
                kept.write_bytes(pickle.dumps((self.hits, self.emitted)))

    def read(self, threshold_kev=THRESHOLD_KEV, gain=1.0, more_fwhm_percent=0.0):
        """The pool as some electronics would record it."""
        energy, pool = self.hits["energy_kev"], copy.copy(self)
        sigma = more_fwhm_percent / 235.48 * np.sqrt(511 * energy)
        energy = gain * np.random.default_rng(2).normal(energy, sigma)
        pool.hits = self._slim(
            self.hits.with_columns({"energy_kev": energy})[energy > threshold_kev]
        )
        pool.index, first = np.unique(pool.hits["event"], return_index=True)
        pool.c = pool.hits["correlation"][first].astype(float)
        return pool

    @staticmethod
    def _slim(batch):
        sizes = np.unique(batch["event"], return_counts=True)[1]
        rows = np.repeat(sizes >= 4, sizes)
        return Table({"event": batch["event"], **{n: batch[n].astype("f4") for n in COLUMNS}})[rows]

    def between(self, start, stop):
        """The events whose pair indices lie between these shares of the pool's."""
        return np.arange(*np.searchsorted(self.index, np.array([start, stop]) * self.generated))

    def accepted(self, events, v, rng):
        return events[rng.random(events.size) * (1 + v) < 1 + v * self.c[events]]

    def source(self, events, simulated=False):
        """Ascending events, as data or as a template."""
        ends = np.searchsorted(
            self.hits["event"], [self.index[events[0]], self.index[events[-1]] + 1]
        )
        hits = self.hits[slice(*ends)]
        hits = hits[np.isin(hits["event"], self.index[events])]
        cuts = np.searchsorted(hits["event"], self.index[events[::50_000]])
        batches = [hits[a:b] for a, b in zip(cuts, [*cuts[1:], len(hits)], strict=True)]
        metadata = self._source.metadata | {"emitted": 1.0} if simulated else {}
        return dataclasses.replace(
            self._source, batches=lambda: iter(batches), metadata=metadata, origin=None
        )

    def binned(self, optimal, cuts):
        """Each event's bin of ĉ and of Δφ, or BINS if that fit does not take it."""
        selector = Selector([self.source(np.arange(self.c.size))], cuts)
        c_hat, delta_phi = [], np.full(self.c.size, BINS)
        for batch in selector.hit_batches():
            c_hat.append(optimal.estimator.of_events(batch))
            pairs = selector.within_window(selector.from_batch(batch))
            events = np.searchsorted(self.index, batch.table["event"][pairs["row"]])
            delta_phi[events] = DELTA_PHI.locate(pairs["phi2"] - pairs["phi1"])
        c_hat = np.concatenate(c_hat)
        return {
            "ĉ": np.where(c_hat, np.digitize(c_hat, optimal.edges[1:-1]), BINS),
            "Δφ": delta_phi,
        }

    def templates(self, bins, events):
        terms = Templates.of(
            Table({"weight0": np.ones(events.size), "weight1": 1 + self.c[events]})
        )
        return Templates(*(np.bincount(bins[events], term, BINS + 1)[:BINS] for term in terms))


def fitted(method, counts, templates):
    if method == "ĉ":
        return fit_asymmetry(Counts(counts, counts), templates).value
    return most_likely(counts, LinearModel(templates.at0, templates.at1 - templates.at0))


def is_warned(result):
    return any("differ, for single photons" in text for text in result.warnings)


def five_sigma(case, pool, optimal, rng):
    """Experiments are drawn with replacement from one half, and fitted against the other."""
    rows, drawn_from = [], pool.between(0, 0.5)
    for method, bins in pool.binned(optimal, case.cuts).items():
        templates, values = pool.templates(bins, pool.between(0.5, 1)), []
        for size in rng.poisson(2 * pool.c.size * case.target / pool.emitted, REPEATS):
            events = pool.accepted(rng.choice(drawn_from, size), 1, rng)
            values.append(
                fitted(method, np.bincount(bins[events], None, BINS + 1)[:BINS], templates)
            )
        needed = case.target * (5 * np.std(values, ddof=1) / 0.5) ** 2
        whole = information(pool.templates(bins, pool.between(0, 1)), 1)
        forecast, error = map(float, emitted_needed(whole, pool.emitted, 1))
        noise = needed * np.sqrt(2 / REPEATS + 2 * (error / forecast) ** 2)
        rows.append(
            [method, f"{np.std(values):.4f}", f"{needed:.3g} ± {noise:.1g}", f"{forecast:.3g}"]
        )
        if method == "ĉ":
            c = pool.c[bins < BINS]
            limit = ["true c", "", "", f"{100 * pool.emitted / np.sum(c * c / (1 + c)):.3g}"]
    header = ["Fit in", f"Scatter at {case.target:.3g} pairs", "Pairs for 5σ", "Forecast"]
    table(header, [*rows, limit])


def pulls(pool, optimal, rng):
    """No two experiments share an event, and each has a template of its own."""
    rows = []
    for v in (0, 0.5, 1):
        results = []
        for k in range(EXPERIMENTS):
            events = rng.permutation(pool.between(k / EXPERIMENTS, (k + 1) / EXPERIMENTS))
            data, template = map(np.sort, np.array_split(events, 2))
            against = Against([pool.source(template, simulated=True)], optimal)
            data = pool.source(pool.accepted(data, v, rng))
            results.append(analyse_sources([data], Settings(mixing=False), against))
        pull = np.array([(r.visibility - v) / r.visibility_error for r in results])
        width, root = pull.std(ddof=1), np.sqrt(EXPERIMENTS)
        rows.append([
            v, f"{np.mean([r.optimal['pairs'] for r in results]):,.0f}",
            with_error(pull.mean(), width / root), with_error(width, width / root / np.sqrt(2)),
            f"{np.mean([r.template['chi2'] / r.template['ndf'] for r in results]):.2f}",
            sum(map(is_warned, results)),
        ])  # fmt: skip
    table(["Visibility", "Pairs", "Mean pull", "Width", "Mean χ²/ndf", "False warnings"], rows)


def wrong_pools(setup, raw, pool_of):
    resolution = setup.to_dict()["volume"][0]["detector"]["resolution_fwhm_percent"]
    yield "threshold +10 keV", raw.read(THRESHOLD_KEV + 10)
    yield "threshold −10 keV", raw.read(THRESHOLD_KEV - 10)
    yield "gain +2%", raw.read(gain=1.02)
    yield "gain −2%", raw.read(gain=0.98)
    yield "resolution +20%", raw.read(more_fwhm_percent=resolution * np.sqrt(1.2**2 - 1))
    for name, place in (("source 1 mm across", [1, 0, 0]), ("source 1 mm along", [0, 0, 1])):
        yield name, pool_of(setup.with_source(position_mm=place), name).read()


def bias(method, pools, bins):
    """Of a singlet. Both pools have one seed, and a jackknife over pair indices gives the error."""
    sums = [
        np.array([
            pool.templates(index, pool.between(k / SLICES, (k + 1) / SLICES))
            for k in range(SLICES)
        ])
        for pool, index in zip(pools, bins, strict=True)
    ]  # fmt: skip

    def without(k):
        data, template = (Templates(*np.delete(one, k, axis=0).sum(axis=0)) for one in sums)
        return fitted(method, data.at1, template) - 1

    return with_error(
        without([]), np.std([without(k) for k in range(SLICES)]) * (SLICES - 1) ** 0.5
    )


def first_warned(wrong, pool, optimal, rng):
    """The smallest experiment, of sizes that double, at which all trials draw the warning.

    The data come from the first half of the pair indices, and the templates from the second.
    """
    size, events, others = 2000, wrong.between(0, 0.5), pool.between(0.5, 1)
    while trials := min(TRIALS, events.size // size):
        results = []
        for k in range(trials):
            data = wrong.source(wrong.accepted(events[k * size : (k + 1) * size], 1, rng))
            template = np.sort(np.roll(others, -5 * k * size)[: 5 * size])
            against = Against([pool.source(template, simulated=True)], optimal)
            results.append(analyse_sources([data], Settings(mixing=False), against))
            if not is_warned(results[-1]):
                break
        else:
            named = [r.optimal["agreement"][0]["input"] for r in results]
            pairs, error = np.mean([(r.optimal["pairs"], r.visibility_error) for r in results], 0)
            return [f"{pairs:,.0f}", f"{error:.2g}", max(named, key=named.count)]
        size *= 2
    return ["more than the pool", "", ""]


def biases(wrongs, pool, optimal, rng):
    rows, nominal = [], pool.binned(optimal, Settings())
    for name, wrong in wrongs:
        bins = wrong.binned(optimal, Settings())
        shifts = [bias(m, (wrong, pool), (bins[m], nominal[m])) for m in ("Δφ", "ĉ")]
        rows.append([name, *shifts, *first_warned(wrong, pool, optimal, rng)])
    header = ["Data", "Bias in Δφ", "Bias in ĉ", "Warned from", "Error there", "Input named"]
    table(header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setups", nargs="*", default=["gagg", "czt"])
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--pools", type=Path)
    parser.add_argument("--only", choices=["five-sigma", "pulls", "biases"])
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in given.setups:
        case, rng = cases()[name], np.random.default_rng(1)

        def pool_of(setup, label, name=name, case=case):
            kept = given.pools and given.pools / f"{name} {label} {given.scale}.pickle"
            return Pool(setup, case.generated * given.scale, kept)

        print(f"## {name}\n", flush=True)
        raw = pool_of(case.setup, "nominal")
        pool = raw.read()
        optimal = Optimal(Simulator(case.setup, name, 0, threads=2).estimator())
        if given.only in (None, "five-sigma"):
            five_sigma(case, pool, optimal, rng)
        if given.only in (None, "pulls"):
            pulls(pool, optimal, rng)
        if given.only in (None, "biases"):
            biases(wrong_pools(case.setup, raw, pool_of), pool, optimal, rng)


if __name__ == "__main__":
    main()
