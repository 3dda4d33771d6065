"""Compiles or loads a run's kernels before its clock starts."""

from collections.abc import Callable

from emulator.engine.builder import classes_for
from emulator.engine.channel.walls import WallGrid
from emulator.engine.core.jit.cache.lock import in_turn
from emulator.engine.core.jit.compiler import compiled
from emulator.engine.opcodes import Core
from emulator.engine.runtime.dispatch import mac_stack_of, stacks_of
from emulator.engine.sync.synchronizer import Synchronizer
from emulator.errors import RunError
from emulator.network import Network
from emulator.status import waiting
from emulator.usercode.shipping import users_traceback
from emulator.usercode.working_folder import working_folder_kept
from nodes.sensing import coverage

_Say = Callable[[str], None]


@waiting("Loading compiled code, or compiling what is new")
@working_folder_kept()
def compile_kernels(network: Network, say: _Say = lambda text: None, hosts: int = 1) -> None:
    """The driver calls this first, so the actors on its machine only load."""
    classes, said = classes_for(network), set[str]()

    def say_once(text: str) -> None:
        if text not in said:
            said.add(text)
            say(text)

    in_turn(lambda: compiled(Core, classes), "-".join(it.__name__ for it in classes), say_once)
    if network.radio.walls is not None:
        in_turn(lambda: compiled(WallGrid, ()), "walls", say_once)
    if hosts > 1:
        in_turn(lambda: compiled(Synchronizer, ()), "synchronizer", say_once)
    in_turn(lambda: (_protocol(network), _metrics(network)), "kernels", say_once)


def _protocol(network: Network) -> object:
    entries = [entry for stack in stacks_of(network) for entry in stack.entries]
    entries += mac_stack_of(network).entries if network.python_mac else []
    for entry in entries:
        try:
            entry.kind.prepare(entry.params)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            name = entry.kind.__name__
            raise RunError(f"{name}.prepare failed:\n{users_traceback(error)}") from None
    return entries


def _metrics(network: Network) -> object:
    if (ground := network.specs.map) is not None:
        ground.gains(network.positions[:1, :2], network.positions[:0, :2])
    reach = 0 if network.senses_terrain else network.widest_sensing
    return reach and coverage(network.positions[:1], reach, network.specs.field)
