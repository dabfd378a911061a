"""Raw data as laboratories have them, written from the formats' descriptions with `struct`."""

import struct

import numpy as np
import uproot

from gammapair import Table

SINGLE = np.dtype([("time", "<i8"), ("energy", "<f4"), ("channel", "<i4")])
SIDE = 4


def toy_map(gain=0.5):
    """Two matrices of 4 × 4 pixels."""
    channel = np.arange(2 * SIDE**2)
    return {
        "channel": channel,
        "detector": channel // SIDE**2,
        "x_mm": 3.0 * (channel % SIDE) - 4.5,
        "y_mm": 3.0 * (channel // SIDE % SIDE) - 4.5,
        "z_mm": np.where(channel < SIDE**2, 60.0, -60.0),
        "kev_per_adc": np.full(channel.size, gain),
    }


def toy_events(count, seed=1, start=10**12, gap=10**6):
    """For each event two groups of (time, amplitude, channel), which add up to 511 keV each."""
    rng, events = np.random.default_rng(seed), []
    for event in range(count):
        groups = []
        for detector in range(2):
            channels = detector * SIDE**2 + rng.choice(SIDE**2, 2, replace=False)
            first = int(rng.integers(520, 700))
            times = [start + event * gap + int(lag) for lag in rng.integers(0, 900, 2)]
            groups.append(list(zip(times, (first, 1022 - first), channels.tolist(), strict=True)))
        events.append(groups)
    return events


def hits_of(events):
    return [hit for groups in events for group in groups for hit in group]


def columns_of(hits):
    time, adc, channel = map(np.array, zip(*hits, strict=True))
    return {"channel": channel, "adc": adc, "time_ps": time}


def petsys_rows(events, kind, limit=255):
    """The rows of a PETsys file, each with its `struct` layout."""
    for one, two in events:
        if kind == "singles":
            yield from (("qfi", hit) for hit in one + two)
        elif kind == "groups":
            for group in (one, two):
                yield from (("BBqfi", (len(group), j, *h)) for j, h in enumerate(group[:limit]))
        elif kind == "coincidences":
            for m, n in np.ndindex(len(one[:limit]), len(two[:limit])):
                if not (m and n):
                    yield "BBqfiBBqfi", (len(one), m, *one[m], len(two), n, *two[n])
        else:
            for groups in [(one,), (two,)] if kind == "compact-groups" else [(one, two)]:
                yield "B" * len(groups), tuple(map(len, groups))
                yield from (("qfi", hit) for group in groups for hit in group)


def write_petsys(path, events, kind, form="binary", limit=255):
    rows = list(petsys_rows(events, kind, limit))
    if form == "binary":
        path.write_bytes(b"".join(struct.pack("<" + layout, *row) for layout, row in rows))
    elif form == "text":
        lines = (
            "\t".join("%f" if c == "f" else "%d" for c in layout) % row for layout, row in rows
        )
        path.write_text("\n".join(lines) + "\n")
    else:
        names = ["mh_n", "mh_j"] * (kind != "singles") + ["time", "energy", "channelID"]
        names = [n + side for side in "12" for n in names] if kind == "coincidences" else names
        types = [{"B": "u2", "q": "i8", "f": "f4", "i": "u4"}[c] for c in rows[0][0]]
        values = zip(*(row for _, row in rows), strict=True)
        data = {n: np.array(v, t) for n, v, t in zip(names, values, types, strict=True)}
        data["tot" + "1" * (kind == "coincidences")] = np.zeros(len(rows), "f4")
        write_trees(path, data=data, index={"stepBegin": np.zeros(1, "i8")})
    return path


def write_trees(path, **trees):
    with uproot.recreate(path) as file:
        for name, columns in trees.items():
            file.mktree(name, {k: v.dtype for k, v in columns.items()}).extend(columns)


def write_compass(path, hits, form, samples=0, header=True, flags=None, board=0):
    """`form` is csv, root, binary or old."""
    flags = flags or [0x4000] * len(hits)
    rows = [(board, c, t, e, 7, f) for (t, e, c), f in zip(hits, flags, strict=True)]
    if form == "csv":
        head = "BOARD;CHANNEL;TIMETAG;ENERGY;ENERGYSHORT;FLAGS" + ";PROBE_CODE;SAMPLES" * bool(
            samples
        )
        wave = ";1" + ";8000" * samples if samples else ""
        lines = [head] * header + ["{};{};{};{};{};{:#x}".format(*row) + wave for row in rows]
        path.write_text("\n".join(lines) + "\n")
    elif form == "root":
        names = "Board", "Channel", "Timestamp", "Energy", "EnergyShort", "Flags"
        columns = zip(names, zip(*rows, strict=True), "HHQHHI", strict=True)
        write_trees(path, Data_R={name: np.array(v, kind) for name, v, kind in columns})
    else:
        data = struct.pack("<H", 0xCAE5 + 8 * bool(samples)) * (header and form != "old")
        for row in rows:
            length = samples and samples + row[1]  # each channel has its own record length
            wave = struct.pack("<I", length) + b"\x40\x1f" * length
            wave = wave if form == "old" else (b"\x01" + wave) * bool(samples)
            data += struct.pack("<HHQHHI", *row) + wave
        path.write_bytes(data)
    return path


def digitised(run, pixels, rng, *, gain, offset_kev=0.0, late_ns=0.0, rate=2e4, jitter_ns=0.15):
    """A run's fired pixels as PETsys singles, at Poisson times and only nearly in order."""
    fired = run.readout
    event = np.unique(fired["event"], return_inverse=True)[1]
    channel = fired["detector"].astype(int) * pixels + fired["pixel"]
    decays = np.cumsum(rng.exponential(1e12 / rate, event.max() + 1).astype(np.int64))
    gain, offset, late = (
        np.broadcast_to(v, len(gain))[channel] for v in (gain, offset_kev, late_ns)
    )
    singles = np.empty(len(fired), SINGLE)
    singles["time"] = 2**54 + decays[event] + np.rint(1e3 * rng.normal(late, jitter_ns)).astype(int)
    singles["energy"], singles["channel"] = (fired["energy_kev"] - offset) / gain, channel
    return singles


def as_hits(events, gain=0.5):
    """The same events as a hit list, for which no raw reader is needed."""
    channels, found = toy_map(), columns_of(hits_of(events))
    places = {
        name: channels[name][found["channel"]] for name in ("detector", "x_mm", "y_mm", "z_mm")
    }
    event = np.arange(len(events)).repeat(4)
    return Table({"event": event, **places, "energy_kev": gain * found["adc"]})


def _drawn(starts, stops, chosen):
    """The rows of the chosen stretches, and the place in `chosen` of each."""
    sizes = (stops - starts)[chosen]
    owner = np.arange(chosen.size).repeat(sizes)
    return np.arange(owner.size) + (starts[chosen] - (sizes.cumsum() - sizes))[owner], owner


class Pool:
    """Experiments that redraw one run's events, among photons whose partners were not seen.

    Only sides of two pixels or more are drawn, since no others can pass the cuts.
    """

    WINDOW_NS, STRAYS_TO_A_WINDOW = 2.0, 0.04

    def __init__(self, fired, pixels):
        side = np.unique(2 * fired["event"] + fired["detector"], return_inverse=True)[1]
        fired = fired[np.bincount(side)[side] >= 2]
        self.channel, self.kev = pixels * fired["detector"] + fired["pixel"], fired["energy_kev"]
        bounds = np.flatnonzero(np.diff(2 * fired["event"] + fired["detector"], prepend=-1))
        self.sides = bounds, np.append(bounds[1:], len(fired))
        both = np.flatnonzero(np.diff(fired["event"][bounds]) == 0)
        self.events = bounds[both], self.sides[1][both + 1]

    def experiment(self, rng, events, share):
        """Pulses of 1 keV a unit, of whose prompt pairs about `share` are accidental."""
        photons = share / (1 - share) * events / self.STRAYS_TO_A_WINDOW
        length_ps = int(1e3 * 2 * self.WINDOW_NS * max(photons, events) / self.STRAYS_TO_A_WINDOW)
        parts = []
        for stretches, count in ((self.events, events), (self.sides, 2 * max(photons - events, 0))):
            chosen = rng.integers(0, stretches[0].size, rng.poisson(count))
            rows, owner = _drawn(*stretches, chosen)
            parts.append((rows, np.sort(rng.integers(0, length_ps, chosen.size))[owner]))
        rows, time = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(time, kind="stable")
        rows, time = rows[order], time[order] + rng.normal(0, 150, rows.size).astype(int)
        return {"channel": self.channel[rows], "adc": self.kev[rows], "time_ps": time}
