"""`exoloop study`: compare strategies by simulation."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.options import number_option

_STOPPED = 3
_LOG_WIDTH = 120
_KEPT = "The finished runs are kept: repeat the command to go on."


def study(
    protocol: Annotated[
        str | None, typer.Argument(help="Your protocol file, or a preset: how long will it take?")
    ] = None,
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
    breaths: Annotated[
        bool, typer.Option("--breaths", help="Simulate a protocol breath by breath.")
    ] = False,
    runs: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, help="For each strategy: 100, or 20 with --breaths."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**62, help="The first seed.")] = 0,
    minutes: Annotated[float | None, number_option("The length of each run.")] = None,
    floor: Annotated[float, number_option("Noise that no sample time removes: 0.03 for 3%.")] = 0.0,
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
    from app.study.advice import advice, needs
    from app.study.jobs import Setting
    from app.study.lab_plan import assumptions, lab_plan
    from app.study.pools import WorkersLost
    from app.study.runner import complete
    from app.study.tables import tables
    from devices.errors import InputError
    from protocols import load_protocol

    if jobs and scheduler:
        raise InputError("--jobs is for this machine. With --scheduler, the cluster's workers run.")
    setting, seeds = Setting(minutes, floor), range(seed, seed + (runs or (20 if breaths else 100)))
    loaded = None
    if protocol is None:
        if breaths:
            raise InputError("--breaths needs a protocol: exoloop study ankle --breaths")
        design = plan.design(paper, strategy or [], landscape or [], static)
        chosen = plan.Plan(design, seeds, setting)
    else:
        if paper or landscape:
            raise InputError("A protocol brings its own landscape. Drop --paper and --landscape.")
        loaded = load_protocol(protocol)
        chosen = lab_plan(loaded, strategy or [], static, seeds, setting, breaths)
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
        raise typer.Exit(_STOPPED) from None

    shown = [table for group in groups for table in tables(group)]
    notes = [chosen.describe()]
    if loaded:
        shown.append(needs(groups[0], loaded.optimizer.budget_min))
        notes += [assumptions(loaded, breaths), advice(groups[0])]
    output.write(out, groups, notes, shown)
    for part in *shown, *notes:
        console.print()
        console.print(part)
    console.print(f"\nTables, CSV files and figures are in {out}", soft_wrap=True)
