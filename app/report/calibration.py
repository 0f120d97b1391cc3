"""From files to a saved noise curve and its plot, for the command and the window."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from devices import InputError
from devices.files.export import read_export
from optimizers.noise import DEFAULT_NOISE
from protocols import read_session
from protocols.analysis.calibration import (
    TAUS_S,
    Calibration,
    calibrate,
    export_bouts,
    session_bouts,
)
from protocols.estimation.lag import Bout
from protocols.file import disk, typed
from protocols.file.drafts import save_text


def run_calibration(
    files: Sequence[Path], out: Path, times: str, every_s: float | None, tau_s: float | None
) -> str:
    """Write `out`, and a plot beside it with the suffix .png. Returns what to tell the user."""
    result, lines = save_calibration(files, out, times, every_s, tau_s)
    return "\n".join(
        [
            *lines,
            f"Wrote {out} and {out.with_suffix('.png').name}. To use them, put in your protocol:",
            f"  noise_curve = '{out}' under [optimizer], or on the editor's Session tab",
            f"  tau_s = {result.curve_tau_s:g} under [metabolics], or on its Devices tab",
        ]
    )


def save_calibration(
    files: Sequence[Path], out: Path, times: str, every_s: float | None, tau_s: float | None
) -> tuple[Calibration, list[str]]:
    picture = out.with_suffix(".png")
    if picture.exists() or picture == out:
        raise InputError(f"{picture}: would be overwritten by the plot. Choose another name.")
    bouts, notes = _bouts(files, times, every_s)
    result = calibrate(bouts, tau_s)
    rows = zip(result.curve.seconds, result.curve.sd, strict=True)
    save_text(out, "seconds,sd\n" + "".join(f"{seconds:g},{sd:.6f}\n" for seconds, sd in rows))
    _plot(result, picture)
    low_s, high_s = result.tau_interval_s
    return result, [
        f"Tau: {result.tau_s:.0f} s (95% interval {low_s:.0f} to {high_s:.0f} s).",
        f"Noise: {result.curve.sd[0]:.1%} at {result.curve.shortest_s:.0f} s, "
        f"{result.curve.sd[-1]:.1%} at {result.curve.longest_s:.0f} s, "
        f"from {max(result.counts)} conditions.",
        *(f"Warning: {warning}" for warning in notes + result.warnings),
    ]


def are_sessions(files: Sequence[Path]) -> bool:
    return all(file.suffix.lower() in (".h5", ".hdf5") for file in files)


def _bouts(
    files: Sequence[Path], times: str, every_s: float | None
) -> tuple[list[Bout], list[str]]:
    if are_sessions(files):
        # Of a session's copies, the fullest counts.
        read = sorted(map(read_session, files), key=lambda record: record.time_s)
        records = list({record.visits[0].session_id: record for record in read}.values())
        people = {record.protocol.participant.id for record in records}
        notes = ["Tau is pooled over several participants."] if len(people) > 1 else []
        if len(signals := sorted({record.protocol.cost.signal for record in records})) > 1:
            notes.append(
                f"These sessions have different signals ({', '.join(signals)}), so the result "
                "suits none of them. Calibrate each signal apart."
            )
        if any(record.simulated for record in records):
            notes.append("Some of these sessions are SIMULATED.")
        return [bout for record in records for bout in session_bouts(record)], notes
    if len(files) > 1:
        raise InputError("Give any number of sessions (.h5), or one cart export.")
    export = read_export(files[0])
    if every_s:
        edges_s = np.arange(0, export.time_s.max() + every_s, every_s).tolist()
    elif times.strip():
        edges_s = [_seconds(word) for word in _words(times.strip(" ,;"))]
    else:
        raise InputError(
            f"{files[0]}: an export needs its condition times: each start, then the end "
            "(--times 0,360,720), or one length for all (--every-s 360)."
        )
    return export_bouts(export, edges_s), list(export.notes)


def _words(times: str) -> list[str]:
    """Commas part the times only if nothing else does, as in 0,360,720."""
    if not re.search(r"[\s;]", times):
        return list(filter(None, times.split(",")))
    return [word for item in typed.items(times) for word in item.split()]


def _seconds(word: str) -> float:
    parts = reversed(word.split(":")[-3:])
    try:
        return float(sum(typed.number(part) * 60**i for i, part in enumerate(parts)))
    except InputError:
        advice = typed.advice(word) or "Write seconds, or minutes and seconds as 6:00."
        raise InputError(f'"{word}" is no time. {advice}') from None


def _plot(result: Calibration, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 3.6), layout="constrained")
    noise, tau = figure.subplots(1, 2)
    noise.plot(DEFAULT_NOISE.seconds, 100 * DEFAULT_NOISE.sd, "--", color="grey", label="default")
    noise.plot(result.curve.seconds, 100 * result.curve.sd, color="C0", label="your curve")
    noise.plot(result.curve.seconds, 100 * np.array(result.raw_sd), "o", label="as measured")
    noise.set(xlabel="Sample time (s)", ylabel="SD of the error (%)", title="Noise curve", ylim=0)
    noise.legend(frameon=False)
    tau.plot(TAUS_S, result.misfit)
    tau.axvspan(*result.tau_interval_s, alpha=0.2, label="95% interval")
    tau.set(xlabel="Tau (s)", ylabel="Misfit (chi-squared above the best)", ylim=(-1, 60))
    tau.set_title(f"Tau = {result.tau_s:.0f} s")
    tau.legend(frameon=False)
    try:
        disk.patiently(figure.savefig, path, dpi=110, format="png")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({disk.cause(error)}).") from None
