"""The commands for a whole study."""

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import sessions
from app.cli.options import number_option
from devices import InputError

if TYPE_CHECKING:
    from protocols.cohort.pooling import Pooled

cohort = typer.Typer(
    help="Run a whole study: its participants, their visits and the group's result.",
    rich_markup_mode=None,
    no_args_is_help=True,
)

Folder = Annotated[Path, typer.Argument(help="The cohort's folder.")]
Participant = Annotated[str, typer.Argument(help="An id on the roster.")]
Places = Annotated[list[Path], typer.Argument(help="A cohort's folder, or session files.")]
OneVisit = Annotated[str | None, typer.Option(help="Count this visit, not each person's latest.")]
Gross = Annotated[bool, typer.Option("--gross", help="Give everyone's change in gross cost.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@cohort.command()
def new(
    folder: Folder,
    protocol: Annotated[str, typer.Option(help="A protocol file, or a preset.")] = "ankle",
    people: Annotated[int, typer.Option(min=1, max=500, help="How many, from P01 on.")] = 10,
    visits: Annotated[
        str, typer.Option(help="Their kinds, such as training,optimization,validation.")
    ] = "full",
    simulate: Annotated[bool, typer.Option("--simulate", help="For practice: dry runs.")] = False,
) -> None:
    """Make a cohort's folder, with one file to edit."""
    from protocols.cohort.creating import coded_ids, create_cohort

    made = create_cohort(folder, protocol, coded_ids(people), _items(visits), simulate)
    _say(f"Wrote {made.path}. Check its protocol and roster, then start the first visit:")
    _say(f"  exoloop cohort next {folder} {made.roster[0].id} --mass-kg MASS")


@cohort.command()
def status(folder: Folder, as_json: AsJson = False) -> None:
    """Show who is at which visit."""
    from app.report.cohort_words import roster_table
    from protocols.cohort.plan import load_cohort
    from protocols.cohort.progress import gather_cohort

    loaded = load_cohort(folder)
    gathered = gather_cohort(loaded)
    if as_json:
        visits = [
            {"participant": s.member.id, "visit": s.visit.name, "progress": s.progress}
            | {"file": s.path.name}
            for s in gathered.slots
        ]
        typer.echo(json.dumps({"visits": visits, "problems": gathered.problems}, indent=2))
        return
    _say("SIMULATED: " * loaded.options.simulated + loaded.name)
    _say(*_aligned(roster_table(loaded, gathered.slots)), *gathered.problems)


@cohort.command("next")
def next_visit(
    folder: Folder,
    participant: Participant,
    mass_kg: Annotated[float | None, number_option("The participant's mass today.")] = None,
    standing_w_kg: Annotated[
        float | None, number_option("Today's standing cost, if no phase measures it.")
    ] = None,
    port: Annotated[str | None, typer.Option(help="The controller's port today.")] = None,
    cart_host: Annotated[str | None, typer.Option(help="The cart's host today.")] = None,
    cart_port: Annotated[str | None, typer.Option(help="The cart's port today.")] = None,
    visit: Annotated[str | None, typer.Option(help="This visit, in place of the next.")] = None,
    despite_warnings: Annotated[
        bool, typer.Option("--despite-warnings", help="Start although there are warnings.")
    ] = False,
    headless: sessions.Headless = False,
    speed: sessions.Speed = None,
    yes: sessions.Yes = False,
) -> None:
    """Start a participant's next visit, or resume the one that is unfinished."""
    from app.cli.terminal import is_attended
    from protocols.cohort.plan import load_cohort
    from protocols.cohort.progress import Progress, slots_of
    from protocols.cohort.starting import chosen_slot, prepare, start_visit
    from protocols.session.visits import Changes

    loaded = load_cohort(folder)
    slot = chosen_slot(loaded, slots_of(loaded, [loaded.member(participant)]), visit)
    _say(f'{slot.member.id}, visit "{slot.visit.name}", in {slot.path}')
    if slot.progress is Progress.UNFINISHED:
        sessions.resume(
            slot.path,
            headless,
            speed,
            port=port,
            cart_host=cart_host,
            cart_port=cart_port,
            mass_kg=mass_kg,
            standing_w_kg=standing_w_kg,
            yes=yes,
        )
    today = Changes(
        controller_port=port,
        cart_host=cart_host,
        cart_port=cart_port,
        mass_kg=mass_kg,
        standing_w_kg=standing_w_kg,
    )
    sessions.check_speed(speed, loaded.options.simulated)
    prepared = prepare(loaded, slot.member, slot.visit, today)
    _say(*(f"Warning: {warning}" for warning in prepared.warnings), err=True)
    if prepared.warnings and not despite_warnings:
        raise InputError("Nothing was started. To go on all the same, add --despite-warnings.")
    in_window = sessions.uses_window(headless)
    session, warning = start_visit(
        loaded,
        prepared,
        sessions.speed_of(speed, in_window),
        confirmed=yes or loaded.options.simulated,
        attended=in_window or is_attended(),
    )
    _say(*filter(None, [warning]), err=True)
    sessions.attend_to(session, in_window)


@cohort.command()
def correct(
    folder: Folder,
    participant: Participant,
    reason: Annotated[str, typer.Option(help="Why. Reports show it.")],
    visit: Annotated[str | None, typer.Option(help="The visit that it concerns.")] = None,
    mass_kg: Annotated[float | None, number_option("That visit's true mass.")] = None,
    day: Annotated[int | None, typer.Option(help="For the mass: only this day of it.")] = None,
    condition: Annotated[int | None, typer.Option(help="A condition's number.")] = None,
    exclude: Annotated[
        bool | None,
        typer.Option(
            "--exclude/--include", help="Leave out the condition, visit or person; or undo that."
        ),
    ] = None,
) -> None:
    """Correct a mass, or exclude something. No session's file is changed."""
    from protocols.cohort import progress
    from protocols.cohort.plan import load_cohort

    entry = progress.correct(
        load_cohort(folder),
        participant=participant,
        visit=visit,
        condition=condition,
        exclude=exclude,
        mass_kg=mass_kg,
        day=day,
        reason=reason,
    )
    _say(str(entry))


@cohort.command()
def summary(
    places: Places, as_json: AsJson = False, visit: OneVisit = None, gross: Gross = False
) -> None:
    """The group's mean change, and paired contrasts. Exits with 2 if it cannot all be pooled."""
    from protocols.cohort import pooling
    from protocols.cohort.progress import gather

    pooled = pooling.pool(gather(places), visit, gross)
    if as_json:
        typer.echo(json.dumps(pooling.as_json(pooled), indent=2))
    else:
        _say(*_described(pooled))
    _say(*pooled.gathered.problems, err=True)
    if pooled.why_apart:
        raise InputError(pooled.why_apart)


def _described(pooled: "Pooled") -> list[str]:
    from app.report import cohort_words as words

    lines = [
        pooled.gathered.name,
        *[words.NO_RESULT] * (not pooled.groups and not pooled.preferences),
    ]
    for group in pooled.groups:
        lines += ["", f"{group.label}: {group.headline}", *group.cautions]
        for table in words.people_table, words.contrasts_table:
            lines += ["", *_aligned(table(group))]
    for each in pooled.preferences:
        lines += ["", str(each), "", *_aligned(words.preferences_table(each))]
    for heading, items in {
        "Not counted:": words.not_counted(pooled),
        "Corrections:": list(map(str, pooled.gathered.corrections)),
    }.items():
        lines += ["", heading, *(f"  {item}" for item in items)] if items else []
    return lines


@cohort.command()
def report(
    places: Places,
    out: Annotated[Path, typer.Option(help="The HTML file to write. A CSV goes beside it.")],
    visit: OneVisit = None,
    gross: Gross = False,
) -> None:
    """Write the group's report, and its tidy table."""
    from app.report.cohort import write_cohort_report
    from protocols.cohort.pooling import pool
    from protocols.cohort.progress import gather

    pooled = pool(gather(places), visit, gross)
    _say(f"Wrote {out} and {write_cohort_report(pooled, out)}")
    _say(*pooled.gathered.problems, *filter(None, [pooled.why_apart]), err=True)


@cohort.command()
def rehearse(
    folder: Folder,
    people: Annotated[str, typer.Option(help="The sizes of cohort to try.")] = "6,10,15,20,30",
    minutes: Annotated[
        str | None, typer.Option(help="Budgets to try; by default the protocol's, half and double.")
    ] = None,
    pool: Annotated[int, typer.Option(min=20, help="People to simulate for each budget.")] = 200,
    cohorts: Annotated[int, typer.Option(min=1, help="Cohorts to draw from them.")] = 2000,
    seed: Annotated[int, typer.Option(min=0, help="For the people and their noise.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Try the plan on simulated people: how many are needed, and how many minutes each?"""
    from app.report.cohort_words import prospects_advice, prospects_table
    from protocols.cohort.plan import load_cohort
    from protocols.cohort.rehearsal import Rehearsal

    rehearsal, sizes = Rehearsal(load_cohort(folder)), _counts("--people", people, 2, 500)
    planned = rehearsal.planned_min
    budgets = (
        _counts("--minutes", minutes, 1, 2000) if minutes else [planned / 2, planned, 2 * planned]
    )
    with typer.progressbar(length=pool * len(budgets), label="Simulating", file=sys.stderr) as bar:
        found = list(
            rehearsal.prospects(budgets, sizes, pool, cohorts, seed, lambda: bar.update(1))
        )
    if as_json:
        typer.echo(json.dumps({"simulated": True, "prospects": list(map(asdict, found))}, indent=2))
        return
    _say(f"SIMULATED: {cohorts} cohorts of each size, drawn from {pool} people.")
    for pair in rehearsal.pairs:
        own = [each for each in found if (each.condition, each.against) == pair]
        _say("", " against ".join(pair).replace("-", " ").capitalize())
        _say(*_aligned(prospects_table(own)), *prospects_advice(own))
    _say("", "These rest on assumed people, not on your device: see docs/cohorts.md.")


def _counts(option: str, text: str, least: int, most: int) -> list[int]:
    counts = [int(item) if item.isdecimal() and len(item) < 9 else 0 for item in _items(text)]
    if not counts or not all(least <= count <= most for count in counts):
        raise InputError(f'{option} takes whole numbers from {least} to {most}, as in "10,20".')
    return sorted(set(counts))


def _items(text: str) -> list[str]:
    return text.lower().replace(",", " ").split()


def _aligned(table: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def _say(*lines: str, err: bool = False) -> None:
    from protocols.record.events import printable

    for line in lines:
        typer.echo(printable(line), err=err)
