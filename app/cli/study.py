"""`exoloop study`: compare strategies by simulation."""

from pathlib import Path
from typing import Annotated

import typer

_STOPPED, _INTERRUPTED = 3, 130
_LOG_WIDTH = 120
_KEPT = "The finished runs are kept: repeat the command to go on."


def study(
    strategy: Annotated[
        list[str] | None,
        typer.Option(help="NAME, or NAME:OPTION=VALUE,OPTION=VALUE. Repeatable."),
    ] = None,
    landscape: Annotated[
        list[str] | None, typer.Option(help="By default, the AS-CMA paper's four. Repeatable.")
    ] = None,
    paper: Annotated[
        str | None, typer.Option(help="A published experiment, such as table-a1.")
    ] = None,
    static: Annotated[
        str | None, typer.Option(help='Fixed sample times to try, in minutes: 1,2,4 or "paper".')
    ] = None,
    runs: Annotated[int, typer.Option(min=1, max=100_000, help="Seeds for each strategy.")] = 100,
    seed: Annotated[int, typer.Option(min=0, max=2**62, help="The first seed.")] = 0,
    minutes: Annotated[float | None, typer.Option(help="The length of each run.")] = None,
    floor: Annotated[
        float, typer.Option(help="Noise that no sample time removes: 0.03 for 3%.")
    ] = 0.0,
    out: Annotated[Path, typer.Option(help="The folder for runs and results.")] = Path("study"),
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on the Dask scheduler at this address.")
    ] = None,
) -> None:
    """Compare strategies by simulation. Repeat the command to resume it, or to add runs."""
    from rich.console import Console

    from app.study import output, plan
    from app.study.jobs import Setting
    from app.study.pools import WorkersLost
    from app.study.runner import complete
    from app.study.tables import tables
    from devices.errors import InputError

    if jobs and scheduler:
        raise InputError("--jobs is for this machine. With --scheduler, the cluster's workers run.")
    setting = Setting(minutes, floor)
    design = plan.design(paper, strategy or [], landscape or [], static)
    chosen = plan.Plan(design, range(seed, seed + runs), setting)
    chosen.check()

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _LOG_WIDTH
    try:
        groups = complete(chosen, out, jobs, scheduler, console)
    except WorkersLost as error:
        typer.echo(f"{error} {_KEPT}", err=True)
        raise typer.Exit(_STOPPED) from None
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. {_KEPT}", err=True)
        raise typer.Exit(_INTERRUPTED) from None

    shown = [table for group in groups for table in tables(group)]
    notes = [chosen.describe()]
    output.write(out, groups, notes, shown)
    for part in *shown, *notes:
        console.print()
        console.print(part)
    console.print(f"\nTables, CSV files and figures are in {out}", soft_wrap=True)
