"""New protocol files."""

from pathlib import Path

from devices import InputError
from protocols.file.text import Place, edited, parse_toml
from protocols.record import Record

SIMULATED_START = (
    "# The start values are a SIMULATED participant's result. Do not use them on a person.\n"
)


def starting_from(text: str, earlier: Record) -> str:
    """The protocol with an earlier session's recommendation as its start."""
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


def save_text(path: Path, text: str, replace: bool = False) -> None:
    """With `replace`, a file that is there is replaced only once the new one is whole."""
    target = path.with_name(f"{path.name}.draft") if replace else path
    try:
        with target.open("w" if replace else "x", encoding="utf-8", newline="") as file:
            file.write(text)
        if replace:
            target.replace(path)
    except FileExistsError:
        raise InputError(
            f"{path}: exists, and is never overwritten. Choose another name."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
