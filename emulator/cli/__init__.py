"""The `emulate` command."""

import copy
import errno
import gc
import io
import os
import signal
import sys
from importlib import import_module
from typing import NoReturn, TextIO

import click

from emulator.errors import InputError, RunError, unknown

COMMANDS = {
    "run": "Run a protocol (the default)",
    "protocols": "List the protocols and their parameters",
    "new": "Write a working protocol and its test",
    "plan": "Decide where sensors go: terrain, grid or airdrop",
    "sweep": "Vary settings and seeds, and compare the results",
    "resume": "Finish a run that was stopped",
    "report": "Rebuild a results folder's report.html and figures",
    "reproduce": "Repeat a paper's experiments",
    "cluster": "Be a cluster's head or worker",
    "completion": "Let Tab complete commands and flags in bash, zsh or fish",
}
COMPLETION_VARIABLE = "_EMULATE_COMPLETE"
_DISK_ERRORS = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO


def main() -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM):  # a background job starts with SIGINT ignored
        signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may have no ± or σ
        sys.stdout.reconfigure(errors="replace")
    status = dispatch(sys.argv[1:])
    gc.freeze()  # or Python would spend half a second on looking through it all
    sys.exit(status)


def dispatch(arguments: list[str]) -> int:
    """Run a command line, and return its exit status."""
    try:
        if request := os.environ.get(COMPLETION_VARIABLE):
            import_module("emulator.cli.completion").answer(request)
            return 0
        name, arguments = _pick_command(arguments or ["-h"])
        command = command_called(name)
        with command.make_context(
            "emulate" if name == "run" else f"emulate {name}",
            list(arguments),
            help_option_names=["-h", "--help"],
            max_content_width=100,
        ) as context:
            _check_repeats(command, arguments)
            command.invoke(context)
    except click.exceptions.Exit as end:
        return end.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        return _fail(2, error.format_message())
    except click.ClickException as error:
        return _fail(2, f"error: {error.format_message()}")
    except InputError as error:
        return _fail(2, f"error: {error}")
    except RunError as error:
        return _fail(1, f"error: {error}")
    except MemoryError:
        return _fail(1, "error: out of memory")
    except KeyboardInterrupt:
        return _fail(130, "interrupted")
    except BrokenPipeError:  # as in `emulate protocols | head`
        _drop(sys.stdout)
        return 1
    except OSError as error:
        if error.errno not in _DISK_ERRORS:
            raise
        _flush_or_drop(sys.stdout)
        return _fail(1, f"error: cannot write {error.filename or 'the output'}: {error.strerror}")
    return 0


def command_called(name: str) -> click.Command:
    command: click.Command = import_module(f"emulator.cli.{name}").command
    return command


def _pick_command(arguments: list[str]) -> tuple[str, list[str]]:
    first = arguments[0]
    if first == "help":
        return _pick_command([*arguments[1:], "--help"])
    if first in COMMANDS:
        return first, arguments[1:]
    if first.isalpha() and not os.path.isfile(first):
        raise unknown("command", first, COMMANDS)
    return "run", arguments


def _check_repeats(command: click.Command, arguments: list[str]) -> None:
    """Of a flag that is given twice, click keeps the last value in silence."""
    gathering = copy.copy(command)
    gathering.params = [copy.copy(param) for param in command.params]
    single = [it for it in gathering.params if isinstance(it, click.Option) and not it.multiple]
    for option in single:
        option.multiple = True
    context = click.Context(gathering, resilient_parsing=True, help_option_names=[])
    given, rest, _ = gathering.make_parser(context).parse_args(list(arguments))
    for option in single:
        values = given.get(str(option.name))
        if not isinstance(values, list) or len(set(values)) < 2:
            continue
        if option.name == "protocol":
            raise InputError(
                "--protocol is given twice: to compare protocols use emulate sweep --vary "
                "protocol=A,B, and to run several together use groups or layers"
            )
        flag, last = option.opts[0], values[-1]
        if option.secondary_opts:
            last = flag if last else option.secondary_opts[0]
        click.echo(f"note: {flag} is given more than once; the last counts: {last}", err=True)
    if isinstance(command, click.Group) and rest and rest[0] in command.commands:
        _check_repeats(command.commands[rest[0]], rest[1:])


def _flush_or_drop(stream: TextIO) -> None:
    try:
        stream.flush()
    except OSError:
        _drop(stream)


def _drop(stream: TextIO) -> None:
    """Else Python would try to write the rest as it ends, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _fail(status: int, message: str) -> int:
    try:
        click.echo(message, err=True)
    except OSError:
        _drop(sys.stderr)
    return status
