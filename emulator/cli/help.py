"""The help of the commands that take a scenario: what is needed every day, and then topics."""

import click

from emulator.cli import COMMANDS
from emulator.cli.topics import EVERYDAY, TOPICS

_MAX_FLAG_WIDTH = 23


class ScenarioCommand(click.Command):
    """`-h` stops before the topics, and `--help` gives them all."""

    def get_help_option(self, ctx: click.Context) -> None:
        return None

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = {str(it.name): it for it in self.params if isinstance(it, click.Option)}
        sorted_out = {name for names in TOPICS.values() for name in names}
        own = [name for name in options if name not in sorted_out]
        about = ["brief_help", "help", "version"]
        usual = [name for name in own if name not in (*about, "check_determinism")]
        if self.name == "run":
            with formatter.section("Commands (emulate COMMAND --help)"):
                formatter.write_dl(list(COMMANDS.items()))
        output = [name for name in usual if name in ("out", "force", "as_json")]
        sections = {
            f"Options of a {self.name}": [name for name in usual if name not in output],
            "Everyday options": [*EVERYDAY, *output],
        }
        if ctx.meta.get("topics", True):
            for title, names in TOPICS.items():
                sections[title] = [name for name in names if name not in EVERYDAY]
            sections["Debugging"].append("check_determinism")
        sections["Help"] = about
        for title, listed in sections.items():
            records = (options[name].get_help_record(ctx) for name in listed if name in options)
            if rows := [record for record in records if record]:
                rows[0] = rows[0][0].ljust(_MAX_FLAG_WIDTH), rows[0][1]  # so all sections line up
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=_MAX_FLAG_WIDTH)


def help_flags() -> list[click.Parameter]:
    def flag(spelling: str, name: str, purpose: str) -> click.Option:
        return click.Option(
            [spelling, name],
            is_flag=True,
            is_eager=True,
            expose_value=False,
            callback=_show,
            help=purpose,
        )

    return [
        flag("-h", "brief_help", "Show the everyday options"),
        flag("--help", "help", "Show all options, by topic: radio, energy, terrain and more"),
    ]


def _show(context: click.Context, flag: click.Parameter, wanted: bool) -> None:
    if wanted and not context.resilient_parsing:
        context.meta["topics"] = flag.name == "help"
        click.echo(context.get_help())
        context.exit()
