"""Compiles or loads a run's kernels before its clock starts."""

from emulator.engine.machine import door_for
from emulator.errors import RunError
from emulator.world.network import Network
from emulator.world.shipping import users_traceback


def compile_kernels(network: Network) -> None:
    """The driver fills Numba's cache first, or each actor would compile for itself."""
    door_for(network)
    prepare_protocol(network)
    prepare_metrics(network)


def prepare_protocol(network: Network) -> None:
    protocol = network.code.load()
    try:
        protocol.prepare(protocol.Params.model_validate(network.params))
    except Exception as error:
        raise RunError(f"{protocol.__name__}.prepare failed:\n{users_traceback(error)}") from None


def prepare_metrics(network: Network) -> None:
    if network.specs.sensing_range is not None:
        from nodes.sensing import coverage

        coverage(network.positions[:1], network.specs.sensing_range, network.specs.field)
