"""The `exoloop` command. Each command imports what it needs when it runs, to start quickly."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from app.cli.analysis import calibrate, export, replay, report, show
from app.cli.breaths import breaths
from app.cli.check import check
from app.cli.cohort import cohort
from app.cli.output import discard
from app.cli.prior import prior
from app.cli.rig import emulate
from app.cli.sessions import demo, new, resume, run
from app.cli.shortcut import shortcut
from app.cli.study import study
from devices import InputError

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in demo, new, check, run, resume, show, replay, report, export:
    app.command()(command)
for tool in calibrate, prior, breaths, emulate, study, shortcut:
    app.command()(tool)
app.add_typer(cohort, name="cohort")


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Human-in-the-loop optimization of exoskeleton assistance. Alone, it opens the window.

    Exit status: 0 done; 1 a verification failed; 2 bad input; 3 stopped by a fault, resumable.
    """
    if show_version:
        typer.echo(f"ExoLoop {version('exoloop')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from app.cli.window import open_window

        raise typer.Exit(open_window())


def main() -> None:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # A Windows pipe lacks most characters.
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="exoloop")
    except InputError as error:
        typer.echo(str(error), err=True)
        sys.exit(2)
    except (SystemExit, BrokenPipeError) as error:
        # typer and rich exit with 1 on a closed pipe, but that is a failed verification's status.
        if BrokenPipeError not in (type(error), type(error.__context__)):
            raise
        discard(sys.stdout)
        sys.exit(3)
