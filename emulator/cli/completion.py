"""`emulate completion`, and the answers to a shell that asks what a word could become."""

import click
from click.shell_completion import CompletionItem, ShellComplete, get_completion_class

from emulator.cli import COMMANDS, COMPLETION_VARIABLE, command_called, suggestions
from emulator.errors import unknown

SHELLS = ("bash", "zsh", "fish")
_PROGRAMS = ("emulate", "wsn-emulate")


@click.command()
@click.argument("shell", metavar="|".join(SHELLS), shell_complete=suggestions.among(SHELLS))
def command(shell: str) -> None:
    """Print a script with which Tab completes commands, flags, choices, protocols and files.

    \b
    Add the line for your shell to its start-up file:
      ~/.bashrc                   eval "$(emulate completion bash)"
      ~/.zshrc, after compinit    eval "$(wsn-emulate completion zsh)"
      ~/.config/fish/config.fish  emulate completion fish | source

    zsh has a built-in called emulate, so type wsn-emulate there, or `command emulate`.
    """
    for program in _PROGRAMS:
        click.echo(_completer(shell, command, program).source())


def answer(request: str) -> None:
    """`request` is as in `bash_complete`. The words so far are in the environment."""
    shell, _, action = request.partition("_")
    completer = _completer(shell, command)
    if action == "source":
        click.echo(completer.source())
        return
    words, begun = completer.get_completion_args()
    named = bool(words) and words[0] in COMMANDS
    completer = _completer(shell, command_called(words[0] if named else "run"))
    items = completer.get_completions(words[1:] if named else words, begun)
    if not words:
        items += [
            CompletionItem(name, help=purpose)
            for name, purpose in COMMANDS.items()
            if name.startswith(begun)
        ]
    click.echo("\n".join(map(completer.format_completion, items)))


def _completer(shell: str, completed: click.Command, program: str = _PROGRAMS[0]) -> ShellComplete:
    if (kind := get_completion_class(shell)) is None:
        raise unknown("shell", shell, SHELLS)
    return kind(completed, {}, program, COMPLETION_VARIABLE)
