"""What a protocol file's table, and the session, give to a driver."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """A table of the protocol file. Unknown keys, and values of the wrong type, are mistakes."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, hide_input_in_errors=True
    )


class LinkSettings(Table):
    kind: str
    raw_log: bool = False


@dataclass(frozen=True)
class Context:
    """`folder` anchors relative paths. `tap`, if set, takes ">" or "<" and the raw bytes."""

    parameters: tuple[str, ...] = ()
    folder: Path = Path()
    tap: Callable[[str, bytes], None] | None = None
