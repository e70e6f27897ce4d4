"""The ``whalepower`` command: gathers the commands and turns bad input into one message."""

import io
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from whalepower import __version__
from whalepower.cli import ballots, cardano, data, explore, habits, pages, power, report, stores
from whalepower.cli.stopping import stopping_on_signals
from whalepower.errors import InputError, WhalepowerWarning


class _Command(TyperCommand):
    """Leaves out the type, such as <path>, that Typer prints after an argument's metavar."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for kind in "argument", "option":
            own = (each for each in self.get_params(ctx) if each.param_type_name == kind)
            rows = [row for each in own if (row := each.get_help_record(ctx))]
            if kind == "argument":
                rows = [(name.partition(" <")[0], text) for name, text in rows]
            if rows:
                with formatter.section(f"{kind.title()}s"):
                    formatter.write_dl(rows)


app = typer.Typer(
    help="How far voting power strays from stake in stake-weighted votes.",
    epilog="`whalepower COMMAND --help` explains a command, with examples.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (power, report, explore, cardano, ballots, habits, data, stores, pages):
    for command in group.commands.registered_commands:
        command.cls = _Command
    app.add_typer(group.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"whalepower {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def run() -> None:
    """Run the command line. Bad input exits 2, and a failure of the system exits 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A letter that the terminal's code page lacks is shown by its number.
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", WhalepowerWarning)
    try:
        with stopping_on_signals():
            app(prog_name="whalepower")
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
