"""`emulate cluster`."""

import contextlib
import time
from collections.abc import Callable, Iterator

import click

from emulator.errors import InputError

_CPUS = click.option(
    "--cpus",
    type=click.IntRange(min=0),
    metavar="N",
    help="CPUs to offer [all that this job may use]",
)
_ADDRESS = click.option("--address", required=True, metavar="HOST:PORT", help="The head's address")


@click.group()
def command() -> None:
    """Run a Ray cluster that sends no telemetry. Each machine needs the same RAY_AUTH_TOKEN."""


@command.command()
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="HOST",
    help="Where workers reach this machine [127.0.0.1]",
)
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    default=6379,
    metavar="N",
    help="The port to listen on [6379]",
)
@_CPUS
def head(host: str, port: int, cpus: int | None) -> None:
    """Be the head, until Ctrl-C."""
    with contextlib.suppress(KeyboardInterrupt), _starting("Starting the head") as ready:
        from emulator.cluster.serving import serve_head

        serve_head(host, port, cpus, ready)


@command.command()
@_ADDRESS
@_CPUS
def worker(address: str, cpus: int | None) -> None:
    """Work for a head, until Ctrl-C."""
    with contextlib.suppress(KeyboardInterrupt), _starting(f"Joining {address}") as ready:
        from emulator.cluster.serving import serve_worker

        serve_worker(address, cpus, ready)


@command.command()
@_ADDRESS
@click.option(
    "--workers",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="The fewest machines that must offer CPUs [0]",
)
@click.option(
    "--wait",
    type=click.FloatRange(min=0),
    default=0,
    metavar="SECONDS",
    help="How long to keep trying [0]",
)
@click.option("--member", is_flag=True, help="This machine must be part of the cluster")
def check(address: str, workers: int, wait: float, member: bool) -> None:
    """Succeed if the head answers and enough machines offer CPUs."""
    from emulator.cli.progress import Display

    with Display(f"Waiting for the cluster at {address}"):
        ready = _count_ready(address, workers, wait, member)
    click.echo(f"Machines that offer CPUs: {ready}")


def _count_ready(address: str, workers: int, wait: float, member: bool) -> int:
    from emulator.cluster.joining import need_token
    from emulator.cluster.serving import count_ready

    need_token()  # for which it is no use waiting
    deadline = time.monotonic() + wait
    while True:
        try:
            if (ready := count_ready(address, member)) < workers:
                raise InputError(f"only {ready} of {workers} machines offer CPUs")
            return ready
        except InputError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(1)


@contextlib.contextmanager
def _starting(purpose: str) -> Iterator[Callable[[str], None]]:
    """The display ends once the machine is ready, as serving is no wait."""
    from emulator.cli.progress import Display

    with contextlib.ExitStack() as display:

        def ready(text: str) -> None:
            display.close()
            click.echo(text, err=True)

        display.enter_context(Display(purpose))
        yield ready
