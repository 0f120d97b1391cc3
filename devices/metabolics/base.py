"""What the engine needs of a source of measurements."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Protocol

from pydantic import Field

from devices.reports import Report
from devices.settings import Context, LinkSettings


class Source(Protocol):
    """No method may block or raise for a link's trouble. A driver reconnects by itself."""

    def poll(self, now_s: float) -> Sequence[Report]:
        """Called many times a second. Report `Up`, `Down`, and a `Reading` for each breath."""

    def close(self) -> None: ...


class SourceSettings(LinkSettings):
    """The `[metabolics]` table. A driver subclasses it with its own keys."""

    gives_readings: ClassVar[bool] = True
    # The one `[cost] signal` that it can measure, if there is only one.
    only_signal: ClassVar[str | None] = None
    # It never sends watts, so a session's powers can be verified from its gases.
    gives_only_gases: ClassVar[bool] = False

    tau_s: float = Field(42.0, gt=0, le=600)
    # Joules per mL of gas, from Brockway 1987.
    vo2_j_per_ml: float = Field(16.58, gt=0)
    vco2_j_per_ml: float = Field(4.51, ge=0)
    # VCO2 / VO2, where a cart gives only VO2.
    assumed_rer: float = Field(0.85, ge=0.7, le=1.3)

    @abstractmethod
    def create(self, context: Context) -> Source:
        """The driver, which opens nothing before its first `poll`."""

    def power_w(self, vo2: float, vco2: float | None) -> float:
        """Metabolic power from gas exchange in mL/min."""
        vco2 = self.assumed_rer * vo2 if vco2 is None else vco2
        return (self.vo2_j_per_ml * vo2 + self.vco2_j_per_ml * vco2) / 60
