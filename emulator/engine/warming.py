"""Compiles or loads a run's kernels before its clock starts."""

from emulator.errors import RunError
from emulator.world import World
from emulator.world.shipping import users_traceback


def compile_kernels(world: World) -> None:
    """The driver fills Numba's cache first, or each actor would compile for itself."""
    prepare_protocol(world)
    prepare_metrics(world)


def prepare_protocol(world: World) -> None:
    protocol = world.code.load()
    try:
        protocol.prepare(protocol.Params.model_validate(world.scenario.params))
    except Exception as error:
        raise RunError(f"{protocol.__name__}.prepare failed:\n{users_traceback(error)}") from None


def prepare_metrics(world: World) -> None:
    if world.specs.sensing_range is not None:
        from nodes.sensing import coverage

        coverage(world.layout.positions[:1], world.specs.sensing_range, world.specs.field)
