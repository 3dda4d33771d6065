"""Delivery and delay of unslotted CSMA/CA, here and on ns-3's stock channel with no cut-off."""

import statistics
import struct
import tempfile
from pathlib import Path
from typing import NamedTuple

import ns3_driver
from csma_workload import ENCODING_BYTES, LIKE_NS3

import emulator
from nodes import Message, Parameters, Protocol, on

SEEDS, SECONDS = 5, 100
DELIVERY_TOLERANCE, DELAY_TOLERANCE = 0.02, 0.10
SINK = 0
DRAINING_SECONDS = 60
_TIME = struct.Struct("d")


class Figures(NamedTuple):
    """Means over the seeds."""

    delivery: float
    """Distinct frames that reach the sink, as a share of those made."""
    delay_ms: float | None
    """From making a frame to the end of its first reception. None if a run delivered nothing."""


class Reading(Message):
    data: bytes
    """The time at which it was made, and filling."""


class ToSink(Protocol):
    class Params(Parameters):
        rates: tuple[float, ...] = ()
        senders: int = 0
        """Nodes 1 to this are counted. Those after them only interfere."""
        acknowledged: bool = False
        payload: int = 50
        seconds: float = SECONDS

    def start(self):
        self.made, self.delays = 0, {}
        self.counted = self.node.id <= self.params.senders
        if self.node.id != SINK:
            self.plan()

    def plan(self):
        gap = self.node.rng.exponential(1 / self.params.rates[self.node.id])
        if self.node.now + gap < self.params.seconds:
            self.node.after(gap, self.make)

    def make(self):
        reading = Reading(_TIME.pack(self.node.now).ljust(self.params.payload - ENCODING_BYTES))
        if self.params.acknowledged and self.counted:
            self.node.send(SINK, reading)
        else:
            self.node.broadcast(reading)
        self.made += self.counted
        self.plan()

    @on(Reading)
    def heard(self, message, reception):
        if self.node.id == SINK and reception.sender <= self.params.senders:
            (made,) = _TIME.unpack_from(message.data)
            self.delays.setdefault((reception.sender, made), self.node.now - made)

    def at_end(self):
        delays = self.delays.values()
        self.node.report(made=self.made, delivered=len(delays), delays=sum(delays))


def _figures(runs):
    """From each run's frames made, frames delivered and sum of delays."""
    delivery = statistics.fmean(delivered / max(made, 1) for made, delivered, _ in runs)
    if not all(delivered for _, delivered, _ in runs):
        return Figures(delivery, None)
    return Figures(delivery, statistics.fmean(1e3 * total / count for _, count, total in runs))


def ours(case, seeds=SEEDS, seconds=SECONDS, **changes):
    """The emulator's figures, with any `changes` to its settings. This needs no ns-3."""
    motes = case.motes()
    params = {
        "rates": tuple(rate for _, _, rate, _ in motes),
        "senders": len(case.senders),
        "acknowledged": case.mode == "ack",
        "payload": case.payload,
        "seconds": seconds,
    }
    settings = {"protocol": ToSink, "params": params, "duration": seconds + DRAINING_SECONDS}
    with tempfile.TemporaryDirectory() as folder:
        layout = Path(folder, "layout.csv")
        layout.write_text("x,y\n" + "".join(f"{x:.6f},{y:.6f}\n" for x, y, _, _ in motes))
        runs = []
        for seed in range(1, seeds + 1):
            result = emulator.run(**LIKE_NS3 | settings | changes, layout=layout, seed=seed)
            made, sink = sum(report["made"] for report in result.reports), result.reports[SINK]
            runs.append((made, sink["delivered"], sink["delays"]))
    return _figures(runs)


def theirs(case, seeds=SEEDS, seconds=SECONDS):
    options = {"acknowledged": int(case.mode == "ack"), "payload": case.payload, "seconds": seconds}
    return _figures(
        [
            ns3_driver.run(case.motes(), traffic="sink", seed=seed, **options)
            for seed in range(1, seeds + 1)
        ]
    )


def _line(name, mode, payload, *cells):
    return f"{name:<36}{mode:<10}{payload:>5}" + "".join(f"{cell:>9}" for cell in cells)


def compare(cases, seeds, seconds):
    ns3_driver.program()
    print(f"{'':<51}{'delivery':>27}{'mean delay, ms':>27}")
    print(_line("layout", "mode", "bytes", *("ns-3", "ours", "off by") * 2))
    marked = 0
    for case in cases:
        ns3, mine = theirs(case, seeds, seconds), ours(case, seeds, seconds)
        gap = mine.delivery - ns3.delivery
        lag = mine.delay_ms / ns3.delay_ms - 1 if mine.delay_ms and ns3.delay_ms else None
        beyond = abs(gap) > DELIVERY_TOLERANCE or abs(lag or 0) > DELAY_TOLERANCE
        marked += beyond
        cells = (
            *(f"{figures.delivery:.4f}" for figures in (ns3, mine)),
            f"{gap:+.4f}",
            *(f"{figures.delay_ms:.3f}" if figures.delay_ms else "-" for figures in (ns3, mine)),
            "-" if lag is None else f"{lag:+.1%}",
        )
        print(_line(case.name, case.mode, case.payload, *cells) + "  *" * beyond, flush=True)
    print(
        f"* {marked} of {len(cases)} rows are beyond {DELIVERY_TOLERANCE} in delivery or "
        f"{DELAY_TOLERANCE:.0%} in delay ({seeds} x {seconds:g} simulated seconds each)"
    )
