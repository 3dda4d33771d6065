"""The emulator beside ns-3.37's lr-wpan. Needs g++ and Debian's libns3-dev.

    python benchmarks/ns3.py speed [NODES ...]
    python benchmarks/ns3.py fidelity [GROUP ...] [--seeds N] [--seconds S]
    python benchmarks/ns3.py tune

Speed is in CPU time. Set-up is counted; imports, compiling and the start and end of a process are
not. ns-3 is used as installed: Debian's build has logging compiled in, and switched off.
"""

import click
import ns3_fidelity
import ns3_speed
from ns3_cases import GROUPS

COUNT = click.IntRange(min=1)


@click.group(help=__doc__.splitlines()[0])
def main():
    pass


@main.command()
@click.argument("nodes", nargs=-1, type=click.IntRange(min=20))
@click.option("--repeats", default=3, type=COUNT, show_default=True)
def speed(nodes, repeats):
    """Receptions a CPU second; by default at 1,000 and 10,000 nodes."""
    for count in nodes or (1_000, 10_000):
        ns3_speed.compare(count, repeats)


@main.command()
@click.argument("groups", nargs=-1, type=click.Choice(list(GROUPS)))
@click.option("--seeds", default=ns3_fidelity.SEEDS, type=COUNT, show_default=True)
@click.option("--seconds", default=ns3_fidelity.SECONDS, type=COUNT, show_default=True)
def fidelity(groups, seeds, seconds):
    """Delivery and delay on small layouts; by default all groups."""
    ns3_fidelity.compare(
        [case for name in groups or GROUPS for case in GROUPS[name]], seeds, seconds
    )


@main.command()
def tune():
    """The list radius and scheduler that suit ns-3. Takes minutes."""
    ns3_speed.tune(1_000)


if __name__ == "__main__":
    main()
