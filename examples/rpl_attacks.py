"""Four attacks on RPL, and a labelled table of what each node saw in each interval.

python examples/rpl_attacks.py attacks.csv
"""

import csv
from collections import Counter
from typing import Any, Literal, get_args

import click

from nodes import Reception, param
from protocols.messaging import Rpl
from protocols.messaging.rpl import HOP, Dio, Dis, Packet

Attack = Literal["none", "sinkhole", "selective-forwarding", "version", "dis-flood"]
COUNTS = ("dios_sent", "dios_heard", "dises_sent", "dises_heard", "packets_in", "packets_out")


class Watched(Rpl):
    """An honest node that counts what it sends and hears."""

    class Params(Rpl.Params):
        interval: float = param(30.0, "Seconds that a row of the table covers", ge=1)
        attack: Attack = param("none", "What the attackers do")
        begin: int = param(4, "The interval in which they begin, counted from 0", ge=0)

    params: Params

    def start(self) -> None:
        super().start()
        self.seen: Counter[str] = Counter()
        self.label, self.version = "none", 0
        interval = self.params.interval
        self.node.after(
            interval - self.node.now % interval, self.close, int(self.node.now // interval)
        )

    def close(self, index: int) -> None:
        """Reports reach the results from any actor, and outlast a reboot. Each row has its own."""
        parent = self.dodag.parent
        rank = self.dodag.rank if self.root or parent is not None else None
        row = {name: self.seen[name] for name in COUNTS}
        state = {"parent": parent, "rank": rank, "version": self.version, "label": self.label}
        self.node.report(**{f"interval_{index}": row | state})
        self.seen.clear()
        self.node.after(self.params.interval, self.close, index + 1)

    def advertise(self) -> None:
        self.seen["dios_sent"] += 1
        super().advertise()

    def solicit(self) -> None:
        self.seen["dises_sent"] += 1
        super().solicit()

    def heard_rank(self, message: Dio, reception: Reception) -> None:
        self.seen["dios_heard"] += 1
        self.version = max(self.version, getattr(message, "version", 0))
        super().heard_rank(message, reception)

    def solicited(self, message: Dis, reception: Reception) -> None:
        self.seen["dises_heard"] += 1
        super().solicited(message, reception)

    def forward(self, packet: Packet) -> None:
        if packet.origin != self.node.id:
            self.seen["packets_in"] += 1
            if self.drops():
                return
            self.seen["packets_out"] += 1
        super().forward(packet)

    def deliver(self, packet: Packet) -> None:
        self.seen["packets_in"] += 1
        super().deliver(packet)

    def drops(self) -> bool:
        return False


class Attacker(Watched):
    """Honest until its attack begins."""

    def start(self) -> None:
        super().start()
        wait = self.params.begin * self.params.interval - self.node.now
        self.node.after(max(0, wait) + 0.001, self.strike)

    def strike(self) -> None:
        self.label = self.params.attack
        if self.label == "sinkhole":
            self.advertise()
            self.node.after(5, self.strike)
        elif self.label == "version":
            self.global_repair()
            self.node.after(self.node.rng.uniform(10, 20), self.strike)
        elif self.label == "dis-flood":
            self.solicit()
            self.node.after(self.node.rng.uniform(0.5, 1.5), self.strike)

    def advertise(self) -> None:
        if self.label == "sinkhole":
            self.seen["dios_sent"] += 1
            self.node.broadcast(self.make_dio(HOP))  # the rank of a root
        else:
            super().advertise()

    def correct(self, child: int) -> None:
        if self.label != "sinkhole":  # it would give its true rank away
            super().correct(child)

    def drops(self) -> bool:
        if self.label == "selective-forwarding":
            return self.node.rng.random() < 0.5
        return self.label == "sinkhole"


def run(attack: str, intervals: int = 10, attackers: int = 3, **settings: Any) -> Any:
    import emulator  # the nodes do not need it

    groups = [{"name": "attackers", "count": attackers, "protocol": f"{__file__}:Attacker"}]
    return emulator.run(
        protocol=f"{__file__}:Watched",
        groups=[{"name": "sink", "count": 1}, *groups],
        params={"attack": attack},
        duration=intervals * Watched.Params().interval + 0.001,
        **{"nodes": 50, "mac": "csma", "backend": "local"} | settings,
    )


def rows_of(result: Any) -> list[dict[str, Any]]:
    attack = result.scenario.params["attack"]
    return [
        {"run": attack, "node": node, "interval": int(name.removeprefix("interval_")), **row}
        for node, report in enumerate(result.reports)
        for name, row in report.items()
        if name.startswith("interval_")
    ]


@click.command(help=__doc__.splitlines()[0])
@click.argument("table", type=click.File("w", lazy=False))
@click.option("--nodes", default=50, type=click.IntRange(min=5), show_default=True)
@click.option("--seed", default=0, type=click.IntRange(min=0), show_default=True)
@click.option("--backend", default="local", type=click.Choice(["local", "ray"]), show_default=True)
@click.option("--actors", default=1, type=click.IntRange(min=1), show_default=True)
def main(table: Any, **settings: Any) -> None:
    rows = []
    for attack in get_args(Attack):
        result = run(attack, **settings)
        rows += rows_of(result)
        delivery, control = (
            result.metrics[it] for it in ("end_to_end_delivery", "rpl_control_total")
        )
        click.echo(f"{attack}: {delivery:.1%} delivered, {control:,} control messages", err=True)
    writer = csv.DictWriter(table, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)


if __name__ == "__main__":
    main()
