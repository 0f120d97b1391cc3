"""What the desired torque shows, stride by stride. OpenExo gives no other answer."""

from collections.abc import Mapping
from dataclasses import dataclass

from devices.controllers.openexo.joints import ANKLE, Joint

# Telemetry comes in hundredths, and can miss the very peak of a pulse.
ZERO_NM = 0.03
_PEAK_SHARE = 0.06
# The device times a stance by the ones before it.
_PEAK_TIME_PERCENT = 10
_TIMED_FROM_NM = 1.0
_FEWEST_FRAMES, _MOST_FRAMES = 20, 400
_LAG_FRAMES = 3


@dataclass(frozen=True)
class Stride:
    """One leg's desired torque from a landing to the next. `stance` counts the ankle's frames."""

    torques: list[float]
    stance: int

    @property
    def span(self) -> int:
        """The frames in which a setting could have shown."""
        return self.stance or len(self.torques)

    @property
    def pulls_in_swing(self) -> bool:
        swing = self.torques[self.stance + _LAG_FRAMES :] if self.stance else []
        return any(abs(torque) > ZERO_NM for torque in swing)


class StrideCutter:
    """Goes by the count of frames, since Bluetooth delivers them in bursts."""

    def __init__(self, side: str) -> None:
        self._side, self._phase = side, 1.0
        self._torques: list[float] | None = None
        self._stance = 0

    def forget(self) -> None:
        """The stride under way began before what is now to be judged."""
        self._torques = None

    def feed(self, channels: Mapping[str, float]) -> Stride | None:
        stance, stride = channels.get(f"stance_{self._side}"), None
        was, self._phase = self._phase, channels.get(f"gait_{self._side}", stance or 0.0)
        if self._phase < was - 0.5 if stance is None else self._phase > was:
            if self._torques and len(self._torques) >= _FEWEST_FRAMES:
                stride = Stride(self._torques, self._stance)
            self._torques, self._stance = [], 0
        if self._torques is not None:
            self._torques.append(channels[f"desired_torque_{self._side}"])
            self._stance += bool(stance)
            if len(self._torques) > _MOST_FRAMES:
                self.forget()
        return stride


class Expectation:
    """The desired torque of a setting, given as it was sent; or of none, at zero torque."""

    def __init__(self, joint: Joint, sent: Mapping[str, float] | None) -> None:
        peaks, self._peak_time = [0.0], None
        if sent and joint is ANKLE:
            peaks.append(-sent["peak_torque"])
            self._peak_time = sent["peak_time"]
        elif sent:
            peaks += [-sent["extension_torque"], sent["flexion_torque"]]
        self._low, self._high = min(peaks), max(peaks)

    def allows(self, torque: float) -> bool:
        return self._low - ZERO_NM <= torque <= self._high + ZERO_NM

    def doubt(self, stride: Stride) -> str | None:
        """How this stride differs, if it does."""
        torques = stride.torques
        for seen, wanted in (min(torques), self._low), (max(torques), self._high):
            if abs(seen - wanted) > _PEAK_SHARE * abs(wanted) + ZERO_NM:
                return f"its desired torque peaks at {seen:g} Nm, not {wanted:.2f}"
        if self._peak_time is None:
            return None
        sizes = [abs(torque) for torque in torques]
        percent = 100 * sizes.index(max(sizes)) / stride.stance
        if max(sizes) >= _TIMED_FROM_NM and abs(percent - self._peak_time) > _PEAK_TIME_PERCENT:
            return (
                f"its desired torque peaks at {percent:.0f}% of stance, not {self._peak_time:.0f}"
            )
        return None
