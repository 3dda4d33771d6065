"""`emulate cluster`."""

import contextlib
import time

import click

from emulator.errors import InputError

_CPUS = click.option(
    "--cpus", type=click.IntRange(min=0), metavar="N", help="CPUs to offer [all of them]"
)
_ADDRESS = click.option("--address", required=True, metavar="HOST:PORT", help="The head")


@click.group()
def command() -> None:
    """Run a Ray cluster that sends no telemetry. Each machine needs the same RAY_AUTH_TOKEN."""


@command.command()
@click.option("--host", default="127.0.0.1", help="Where workers reach this machine [127.0.0.1]")
@click.option("--port", type=click.IntRange(1, 65535), default=6379, metavar="N", help="[6379]")
@_CPUS
def head(host: str, port: int, cpus: int | None) -> None:
    """Be the head, until Ctrl-C."""
    from emulator.cluster.serving import serve_head

    with contextlib.suppress(KeyboardInterrupt):
        serve_head(host, port, cpus, _say)


@command.command()
@_ADDRESS
@_CPUS
def worker(address: str, cpus: int | None) -> None:
    """Work for a head, until Ctrl-C."""
    from emulator.cluster.serving import serve_worker

    with contextlib.suppress(KeyboardInterrupt):
        serve_worker(address, cpus, _say)


@command.command()
@_ADDRESS
@click.option("--workers", type=click.IntRange(min=0), default=0, metavar="N", help="Fewest [0]")
@click.option("--wait", type=click.FloatRange(min=0), default=0, metavar="SECONDS", help="[0]")
@click.option("--member", is_flag=True, help="This machine must be part of the cluster")
def check(address: str, workers: int, wait: float, member: bool) -> None:
    """Succeed if the head answers, and enough machines offer CPUs."""
    from emulator.cluster.serving import count_ready

    deadline = time.monotonic() + wait
    while True:
        try:
            if (ready := count_ready(address, member)) < workers:
                raise InputError(f"only {ready} of {workers} machines offer CPUs")
            click.echo(f"Machines that offer CPUs: {ready}")
            return
        except InputError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(1)


def _say(text: str) -> None:
    click.echo(text, err=True)
