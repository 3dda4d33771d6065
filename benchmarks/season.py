"""The vineyard's season: what radios that sleep cost to run, and how good a projection is.

python benchmarks/season.py cost [DURATION]
python benchmarks/season.py projection
"""

from pathlib import Path

import click
from isolation import in_fresh_process

import emulator

VINEYARD = emulator.load_scenario(Path(__file__).parents[1] / "examples" / "vineyard.toml")
DAY = 86_400
ORCHESTRA = {"schedule": "orchestra"}


def measure(changes):
    scenario = VINEYARD.replace(backend="local", **changes)
    before = emulator.run(scenario, duration="6h").resources["peak_bytes"]["driver"]
    result = emulator.run(scenario)
    used = result.resources
    return result.metrics, used["cpu_seconds"]["driver"], before, used["peak_bytes"]["driver"]


@click.group(help=__doc__.splitlines()[0])
def main():
    pass


@main.command()
@click.argument("duration", default="180d")
def cost(duration):
    """Against CSMA without batteries. Cells are large enough for all nodes to last."""
    params = emulator.run(VINEYARD, backend="local", duration=1).scenario.params  # as under lpl
    cases = {
        "lpl": {"battery": "2500mAh"},
        "tsch": {"battery": "2500mAh", "mac": "tsch", "mac_params": ORCHESTRA, "params": params},
        "csma": {"mac": "csma", "battery": None, "params": params},
    }
    runs = [in_fresh_process(measure, it | {"duration": duration}) for it in cases.values()]
    for name, (metrics, seconds, before, peak) in zip(cases, runs, strict=True):
        print(
            f"{name}: {seconds:.0f} CPU seconds, {peak / 1e6:.0f} MB ({before / 1e6:.0f} after 6 "
            f"hours), {metrics['end_to_end_delivery']:.3%} of "
            f"{metrics['end_to_end_originated']:,} delivered; {seconds / runs[-1][1]:.2f}x"
        )


@main.command()
def projection():
    """From two days, against the full run."""
    short, full = (emulator.run(VINEYARD, backend="local", duration=it) for it in ("2d", "180d"))
    projected, true = short.metrics["projected_lifetime"], full.metrics["network_lifetime"]
    print(
        f"projected {projected / DAY:.1f} days, first death at {true / DAY:.1f}: "
        f"{projected / true - 1:+.1%}; {full.metrics['end_to_end_delivery']:.3%} delivered"
    )


if __name__ == "__main__":
    main()
