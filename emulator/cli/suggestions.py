"""What Tab offers for the value of a flag or an argument."""

from collections.abc import Callable, Iterable

import click
from click.shell_completion import CompletionItem

Suggester = Callable[[click.Context, click.Parameter, str], list[CompletionItem]]


def among(words: Iterable[str], files: bool = False) -> Suggester:
    def suggest(context: click.Context, flag: click.Parameter, begun: str) -> list[CompletionItem]:
        # In Bash, the offer of files wipes out the words that came before it.
        offers = [CompletionItem(begun, type="file")] if files else []
        return offers + [CompletionItem(word) for word in words if word.startswith(begun)]

    return suggest


def protocols(context: click.Context, flag: click.Parameter, begun: str) -> list[CompletionItem]:
    from emulator.usercode.catalog import installed

    return among(installed(), files=True)(context, flag, begun)
