"""The commands that make protocols and run sessions."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.options import number_option
from devices import InputError

if TYPE_CHECKING:
    from protocols.session.runner import Session

Headless = Annotated[bool, typer.Option("--headless", help="Stay in the terminal.")]
Speed = Annotated[
    str | None, typer.Option(metavar="N|max", help="A dry run's speed, as a multiple of real time.")
]
Budget = Annotated[float | None, number_option("Minutes of measured optimization, in all.")]
Seed = Annotated[int | None, typer.Option(help="Replaces the protocol's seed.")]
StrategyName = Annotated[str | None, typer.Option(help="Replaces the protocol's strategy.")]
Yes = Annotated[bool, typer.Option("--yes", help="Confirm now that torque may start.")]

_WINDOW_SPEED = 60.0
# Faster than this, a session's events would outrun the window.
_TOP_WINDOW_SPEED = 1000.0
_TERMINAL_DEMO_SPEED = "600"


def run(
    protocol: Annotated[str, typer.Argument(help="A protocol file, or a preset such as ankle.")],
    out: Annotated[Path, typer.Option(help="The new session's file, such as P01.h5.")],
    simulate: Annotated[bool, typer.Option("--simulate", help="A dry run: no real port.")] = False,
    headless: Headless = False,
    speed: Speed = None,
    seed: Seed = None,
    strategy: StrategyName = None,
    budget_min: Budget = None,
    yes: Yes = False,
) -> None:
    """Run a session."""
    from app.cli.terminal import is_attended
    from protocols import load_protocol
    from protocols.session.launch import start_session

    loaded = load_protocol(protocol, strategy=strategy, seed=seed, budget_min=budget_min)
    check_speed(speed, simulate)
    in_window = uses_window(headless)
    session = start_session(
        loaded,
        out,
        simulated=simulate,
        speed=speed_of(speed, in_window),
        confirmed=yes or simulate,
        attended=in_window or is_attended(),
    )
    attend_to(session, in_window)


def demo(
    out: Annotated[Path | None, typer.Option(help="By default, in your own data folder.")] = None,
    headless: Headless = False,
    speed: Speed = None,
    seed: Seed = None,
    strategy: StrategyName = None,
    budget_min: Budget = None,
) -> None:
    """Watch a simulated participant being optimized."""
    from protocols.storage.recent import dry_run_path

    headless = not uses_window(headless)
    speed = speed or (_TERMINAL_DEMO_SPEED if headless else None)
    run("ankle", out or dry_run_path(), True, headless, speed, seed, strategy, budget_min)


def resume(
    session: Annotated[Path, typer.Argument(help="The session's .h5 file.")],
    headless: Headless = False,
    speed: Speed = None,
    budget_min: Budget = None,
    budget_generations: Annotated[int | None, typer.Option(help="Generations, in all.")] = None,
    port: Annotated[str | None, typer.Option(help="The controller's port today.")] = None,
    cart_host: Annotated[str | None, typer.Option(help="The cart's host today.")] = None,
    cart_port: Annotated[str | None, typer.Option(help="The cart's port today.")] = None,
    mass_kg: Annotated[float | None, number_option("The participant's mass today.")] = None,
    standing_w_kg: Annotated[
        float | None, number_option("Today's standing cost, if no phase measures it.")
    ] = None,
    new_day: Annotated[
        bool, typer.Option("--new-day", help="Repeat the baselines, as after six hours away.")
    ] = False,
    protocol: Annotated[
        str | None, typer.Option(help="A protocol file to use in place of the stored one.")
    ] = None,
    yes: Yes = False,
) -> None:
    """Go on with a session that was stopped, cut off, or is to get a larger budget."""
    from app.cli.terminal import is_attended
    from protocols import read_session
    from protocols.session.launch import CompleteError, resume_session
    from protocols.session.visits import Changes
    from protocols.storage.log import recover

    check_speed(speed, speed is None or read_session(session).simulated)
    in_window = uses_window(headless)
    changes = Changes(
        protocol=protocol,
        budget_min=budget_min,
        budget_generations=budget_generations,
        controller_port=port,
        cart_host=cart_host,
        cart_port=cart_port,
        mass_kg=mass_kg,
        standing_w_kg=standing_w_kg,
        new_day=new_day,
    )
    try:
        resumed = resume_session(
            session,
            changes,
            speed=speed_of(speed, in_window),
            confirmed=yes,
            attended=in_window or is_attended(),
        )
    except CompleteError as complete:
        warning = recover(session)
        typer.echo(warning or complete)
        raise typer.Exit(3 if warning else 0) from None
    attend_to(resumed, in_window)


def new(
    file: Annotated[str, typer.Argument(help="The file to write, or a preset.")] = "protocol.toml",
    preset: Annotated[
        str | None,
        typer.Option(
            help="ankle (the default), hip, hip-knee-ankle, preference, openexo-ankle, "
            "openexo-hip, openhip, or a file."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The file to write.")] = None,
    start_from: Annotated[
        Path | None, typer.Option(help="Start at this session's recommendation.")
    ] = None,
) -> None:
    """Write a protocol file to edit."""
    from protocols import read_session
    from protocols.analysis.carry_over import SIMULATED_START, starting_from
    from protocols.file.drafts import save_text
    from protocols.file.loading import presets, protocol_text
    from protocols.file.parsing import parse_protocol
    from protocols.file.text import keep_backslashes

    if file in presets():
        file, preset = f"{file}.toml", preset or file
    path, earlier = out or Path(file), read_session(start_from) if start_from else None
    if earlier is None:
        text = protocol_text(preset or "ankle")
    else:
        base = keep_backslashes(protocol_text(preset)) if preset else earlier.visits[-1].protocol
        text = starting_from(base, earlier)
        parse_protocol(text, path.name, stored=earlier.protocol.noise)
    save_text(path, text)
    if SIMULATED_START in text:
        typer.echo(f"Warning:{SIMULATED_START[1:-1]}", err=True)
    typer.echo(f"Wrote {path}. Set its participant, limits and ports, then rehearse it:")
    typer.echo(f"  exoloop run {path} --simulate --out rehearsal.h5")


def uses_window(headless: bool) -> bool:
    from app.cli.window import why_no_window

    if not headless and (reason := why_no_window()):
        typer.echo(f"{reason} Going on in the terminal.", err=True)
        return False
    return not headless


def check_speed(speed: str | None, simulated: bool) -> None:
    if speed is not None and not simulated:
        raise InputError("--speed is for dry runs. A real participant walks in real time.")


def speed_of(text: str | None, in_window: bool) -> float:
    from protocols.file import typed

    if text is None:
        return _WINDOW_SPEED if in_window else math.inf
    try:
        speed = math.inf if text.lower() in ("max", "inf") else float(typed.number(text))
    except InputError:
        speed = math.nan
    if not speed >= 0.01:
        raise InputError(f'--speed takes a positive number, such as 60, or "max"; not "{text}".')
    return min(speed, _TOP_WINDOW_SPEED) if in_window else speed


def attend_to(session: "Session", in_window: bool) -> None:
    from app.cli.terminal import attend
    from app.cli.window import open_window
    from protocols.storage.recent import remember

    remember(session.path)
    raise typer.Exit(open_window(session=session) if in_window else attend(session))
