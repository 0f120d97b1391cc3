"""Carries one session's result into the next one's protocol."""

from pathlib import Path

from devices import InputError
from protocols.file.text import Place, edited, parse_toml
from protocols.record import Record

SIMULATED_START = (
    "# The start values are a SIMULATED participant's result. Do not use them on a person.\n"
)


def starting_from(text: str, earlier: Record) -> str:
    """The protocol with an earlier session's recommendation as its start."""
    if earlier.is_rejected(earlier.recommendation):
        raise InputError("That session's result was rejected as uncomfortable. Choose another.")
    theirs = {
        p.name: (p.unit, value)
        for p, value in zip(earlier.protocol.parameters, earlier.recommendation, strict=True)
    }
    rows = parse_toml(text).get("parameter")
    rows = [row for row in rows if isinstance(row, dict)] if isinstance(rows, list) else []
    if sorted(str(row.get("name")) for row in rows) != sorted(theirs):
        raise InputError(f"That session has other parameters: {', '.join(theirs)}.")
    changes: dict[Place, float] = {}
    for index, row in enumerate(rows):
        unit, changes["parameter", index, "start"] = theirs[row["name"]]
        if unit != row.get("unit", ""):
            raise InputError(f'That session has "{row["name"]}" in another unit: "{unit}".')
    text = edited(text, changes).replace(SIMULATED_START, "")
    return SIMULATED_START + text if earlier.simulated else text


def with_calibration(text: str, curve: Path, tau_s: float) -> str:
    """The protocol with a noise curve, and the tau that the curve was built for."""
    changes: dict[Place, str | float | None] = {
        ("optimizer", "noise_curve"): curve.absolute().as_posix(),
        ("optimizer", "noise_time_unit"): None,
        ("metabolics", "tau_s"): tau_s,
    }
    parse_toml(text)  # Names a mistake in the text in an operator's words.
    return edited(text, changes)
