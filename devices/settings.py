"""What a protocol file's table, and the session, give to a driver."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from pydantic import BaseModel, ConfigDict, Field


class Table(BaseModel):
    """A table of the protocol file. Unknown keys, and values of the wrong type, are mistakes."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, hide_input_in_errors=True
    )


class LinkSettings(Table):
    """Nothing outside the registry goes by `kind`: a driver states here what others must know."""

    # What the rig check says to try when the link does not come up.
    link_advice: ClassVar[str] = ""

    kind: str
    raw_log: bool = False

    @property
    def connects_within_s(self) -> float:
        return 10.0


class SerialSettings(LinkSettings):
    link_advice = "Close any program that holds the port, and compare baud with the device's."

    port: str = Field(min_length=1)
    baud: int = Field(115200, gt=0)


@dataclass(frozen=True)
class Context:
    """`folder` anchors relative paths. `tap`, if set, takes ">" or "<" and the raw bytes."""

    parameters: tuple[str, ...] = ()
    folder: Path = Path()
    tap: Callable[[str, bytes], None] | None = None
