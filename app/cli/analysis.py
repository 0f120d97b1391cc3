"""The commands that read sessions."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.options import number_option
from devices import InputError

if TYPE_CHECKING:
    from protocols.record import Record

_BLINDED = "blinded until it is finished. To reveal it now, add --unblind."

SessionFile = Annotated[Path, typer.Argument(help="The session's .h5 file.")]
Unblind = Annotated[
    bool, typer.Option("--unblind", help="Reveal a blinded validation that is unfinished.")
]


def show(
    session: SessionFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    unblind: Unblind = False,
) -> None:
    """Sum up a session: finished, interrupted or running."""
    from app.wording import printable
    from protocols.analysis.summary import summary
    from protocols.storage.folder import is_locked
    from protocols.storage.reading import inspect_session

    found = inspect_session(session)
    file = "running" if is_locked(found.path) else "closed" if found.is_closed else "interrupted"
    if as_json:
        typer.echo(json.dumps({**summary(found.record, unblind), "file": file}, indent=2))
        return
    typer.echo(printable(describe(found.record, unblind)))
    if file != "closed":
        how = f" To go on: exoloop resume {session}" if file == "interrupted" else ""
        typer.echo(f"This session is {file}.{how}")


def describe(record: "Record", unblind: bool = False) -> str:
    from app import wording
    from protocols.analysis.blinding import concealed
    from protocols.analysis.history import incidents
    from protocols.analysis.stopping import advice
    from protocols.analysis.summary import clock_text, summary
    from protocols.analysis.validation import validate

    facts, protocol = summary(record, unblind), record.protocol
    statuses = ", ".join(f"{count} {status}" for status, count in facts["statuses"].items())
    width = max(map(len, protocol.names))
    result = _BLINDED if facts["blinded"] else validate(record)
    generations = wording.counted(facts["generations"], "generation")
    searched = f"{facts['strategy']}: {wording.budget_text(record)}, {generations}"
    lines = [
        f"{'SIMULATED: ' if record.simulated else ''}{protocol.name}, {protocol.participant.id}",
        *([] if record.simulated else wording.stand_ins(record)),
        f"Started {facts['started_utc'][:16].replace('T', ' ')} UTC; "
        f"{'complete' if facts['complete'] else 'not complete'}",
        wording.search_text(record) if protocol.preference else searched,
        f"Conditions: {statuses or 'none'}",
        "Recommendation:",
        *(
            f"  {p.name:{width}}  {wording.value_text(p, value)} {p.unit}"
            for p, value in zip(protocol.parameters, record.recommendation, strict=True)
        ),
        *(f"  {caveat}" for caveat in wording.recommendation_caveats(record)),
        *([f"  {advised}"] if (advised := advice(record)) else []),
        *wording.preference_lines(record if unblind else concealed(record)),
        *[f"Validation: {result or 'none, so no benefit is claimed'}"]
        * bool(result or not protocol.needs_no_source),
        *(
            f"{clock_text(remark.time_s)} {remark.kind}: {remark.text}"
            for remark in incidents(record)
        ),
    ]
    return "\n".join(lines)


def replay(
    sessions: Annotated[list[Path], typer.Argument(help="A session, then any to overlay on it.")],
    verify: Annotated[
        bool,
        typer.Option("--verify", help="Recompute each cost and candidate; exit 1 on a difference."),
    ] = False,
    tau_s: Annotated[
        float | None, number_option("Print the costs again with this tau.", 1, 600)
    ] = None,
    window_s: Annotated[
        float | None, number_option("Print the costs again from this window.", 1)
    ] = None,
) -> None:
    """Replay a session in the window, check it, or estimate its costs anew. It is never changed."""
    from app.cli.window import open_window
    from protocols import read_session
    from protocols.session.verify import first_disagreement
    from protocols.storage.hdf5_reading import AlteredError

    try:
        records = [read_session(path) for path in sessions]
    except AlteredError as altered:
        if not verify:
            raise
        typer.echo(f"{altered}\n{first_disagreement(altered.record) or ''}".strip())
        raise typer.Exit(1) from None
    if not (verify or tau_s or window_s):
        raise typer.Exit(open_window(replay=sessions))
    for path, record in zip(sessions, records, strict=True):
        if tau_s or window_s:
            _side_by_side(record, tau_s, window_s)
        if verify and (disagreement := first_disagreement(record)):
            typer.echo(f"{path}: {disagreement}")
            raise typer.Exit(1)
        if verify:
            typer.echo(f"{path}: all {len(record.conditions)} conditions agree.")


def _side_by_side(record: "Record", tau_s: float | None, window_s: float | None) -> None:
    from app.wording import condition_name, cost_text
    from protocols.analysis.blinding import HIDDEN, concealed
    from protocols.estimation.costs import Estimator
    from protocols.session.verify import reestimate

    record, own = concealed(record), Estimator.of(record.protocol)
    other = Estimator(own.kind, tau_s or own.tau_s, window_s or own.window_s)
    typer.echo(f"{'Condition':30}{'As logged':16}Estimated anew")
    for was, now in zip(record.conditions, reestimate(record, other), strict=True):
        costs = [cost_text(row.cost, row.cost_sd) or row.status for row in (was, now)]
        if was.label == HIDDEN:
            costs = [HIDDEN, HIDDEN]
        typer.echo(f"{was.index + 1:3} {condition_name(was):26}{costs[0]:16}{costs[1]}")


def export(
    session: SessionFile,
    out: Annotated[Path, typer.Option(help="The folder to write to.")],
    unblind: Unblind = False,
) -> None:
    """Write a session as CSV tables and a MATLAB file."""
    from protocols.storage.export import export_session
    from protocols.storage.reading import inspect_session

    found = inspect_session(session)
    written = export_session(found, out, unblind)
    typer.echo(f"Wrote {', '.join(path.name for path in written)} in {out}")
    _mention_blinding(found.record, unblind)


def report(
    session: SessionFile,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
    unblind: Unblind = False,
) -> None:
    """Write a session's report: one page that needs no other file."""
    from app.report.page import write_report
    from protocols import read_session

    record = read_session(session)
    write_report(record, out, unblind, session)
    typer.echo(f"Wrote {out}")
    _mention_blinding(record, unblind)


def _mention_blinding(record: "Record", unblind: bool) -> None:
    from protocols.analysis.blinding import is_blinded

    if is_blinded(record) and not unblind:
        typer.echo(f"The validation is left out: it is {_BLINDED}")


def calibrate(
    files: Annotated[list[Path], typer.Argument(help="Sessions, or one cart export.")],
    out: Annotated[Path, typer.Option(help="The curve's file.")] = Path("noise-curve.csv"),
    times: Annotated[
        str | None,
        typer.Option(help="For an export: each condition's start, then the end, in s or m:ss."),
    ] = None,
    every_s: Annotated[
        float | None, number_option("For an export: conditions of this length, from 0.", 1)
    ] = None,
    tau_s: Annotated[float | None, number_option("Build the curve for this tau.", 1, 600)] = None,
) -> None:
    """Build your lab's noise curve, and fit a participant's tau."""
    from app.report.calibration import run_calibration

    if times and every_s:
        raise InputError("Give --times or --every-s, not both.")
    typer.echo(run_calibration(files, out, times or "", every_s, tau_s))
