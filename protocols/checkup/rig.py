"""Tries a rig before the participant arrives. The only command it ever sends is zero torque."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median

from devices import Controller, Down, Fault, InputError, Reading, Source, Stopped, Telemetry, Up
from devices.metabolics.lsl_markers import MarkerOutlet
from devices.ports import list_ports, port_exists
from devices.reports import Report, Traffic
from devices.settings import LinkSettings
from protocols.engine.links import open_links
from protocols.estimation.screening import Screening
from protocols.file.protocol import OtherSource, Protocol
from protocols.record.events import Breath
from protocols.storage import folder

_POLL_S = 0.01
_TELEMETRY_S = 2.0
_BREATHS = 8
_PLAUSIBLE_SHARE = 0.75
_RAW_LOG = "raw_log = true in [{}] records every byte."
_Asked = Callable[[], bool]
_READINGS = {
    "vo2": "VO2 {:.0f} mL/min",
    "vco2": "VCO2 {:.0f} mL/min",
    "power_w": "{:.0f} W",
    "heart_rate_bpm": "{:.0f} bpm",
}


@dataclass(frozen=True)
class Check:
    """What was found. After a failure, `advice` says what to try."""

    name: str
    ok: bool
    detail: str
    advice: str = ""


def run_checks(
    protocol: Protocol, out_folder: Path, cancelled: Callable[[], bool] = lambda: False
) -> Iterator[Check]:
    """Each result as it is known. This waits for the devices, until `cancelled` returns True.

    Raw logs, where the protocol asks for them, go to `out_folder` as `check.LINK.log`.
    """
    try:
        yield _ports(protocol)
        yield _folder(out_folder)
        with closing(open_links(protocol, out_folder / "check")) as links:
            yield from _controller(protocol, links.controller, cancelled)
            listeners = [_Listener(links.source, cancelled)]
            if protocol.metabolics.gives_readings:
                yield from _source(protocol, listeners[0])
            for other in protocol.sources:
                listeners.append(_Listener(links.others[other.name], cancelled))
                yield _other_source(protocol, other, listeners[-1])
            if protocol.safety.max_heart_rate_bpm:
                yield _heart_rate(max(each.heart_rate_bpm for each in listeners))
        if protocol.markers.lsl:
            yield _markers(protocol.markers.lsl)
    except _Cancelled:
        return
    except Exception as error:  # A lab's own driver may raise anything.
        cause = str(error) if isinstance(error, InputError) else repr(error)
        yield Check("Drivers", False, cause, "Mend the driver or its settings, and check again.")


class _Cancelled(Exception): ...


class _Listener:
    """Hands out a driver's reports one by one, so that none is lost between two checks."""

    def __init__(self, driver: Controller | Source, cancelled: _Asked) -> None:
        self._driver, self._cancelled = driver, cancelled
        self._unheard: deque[Report] = deque()
        self._ignored, self.heart_rate_bpm = "", 0.0

    def reports(self, seconds: float) -> Iterator[Report]:
        until_s = time.monotonic() + seconds
        while self._unheard or time.monotonic() < until_s:
            if self._cancelled():
                raise _Cancelled
            if not self._unheard:
                time.sleep(_POLL_S)
                self._unheard += self._driver.poll(time.monotonic())
            elif not isinstance(report := self._unheard.popleft(), Traffic):
                if isinstance(report, Reading) and (rate := report.heart_rate_bpm or 0.0) > 0:
                    self.heart_rate_bpm = rate
                yield report
            elif report.kind == "ignored":
                self._ignored = report.text

    def trouble(self, wanted: type[Report], seconds: float) -> tuple[Report | None, str]:
        """The first report of this type; or None, and what came instead."""
        for report in self.reports(seconds):
            if isinstance(report, wanted):
                return report, ""
            if isinstance(report, Down | Fault):
                return None, report.cause + self.noise()
        return None, f"No answer in {seconds:g} s.{self.noise()}"

    def noise(self) -> str:
        return f" The last line that was not understood: {self._ignored}" if self._ignored else ""


def _ports(protocol: Protocol) -> Check:
    ports = list_ports()
    detail = ", ".join(f"{name} ({what})" if what else name for name, what in ports) or "None."
    for link in protocol.controller, protocol.metabolics, *(s.settings for s in protocol.sources):
        port = getattr(link, "port", None)
        if not isinstance(port, str) or "://" in port:
            continue
        if not port_exists(port):
            advice = f"{port} is not among them. Plug the device in, or set port to one of these."
            return Check("Serial ports", False, detail, advice)
    return Check("Serial ports", True, detail)


def _folder(path: Path) -> Check:
    if problem := folder.problem(path):
        return Check("Output folder", False, problem, "Choose a local folder with free space.")
    return Check("Output folder", True, f"{path.resolve()} can hold a session.")


def _link(name: str, table: str, settings: LinkSettings, up: Report | None, cause: str) -> Check:
    if isinstance(up, Up):
        return Check(name, True, up.detail)
    return Check(name, False, cause, f"{settings.link_advice} {_RAW_LOG.format(table)}".strip())


def _controller(protocol: Protocol, controller: Controller, cancelled: _Asked) -> Iterator[Check]:
    settings, heard = protocol.controller, _Listener(controller, cancelled)
    up, cause = heard.trouble(Up, settings.connects_within_s)
    offered = controller.traits.offered
    if offered is not None and sorted(offered) != sorted(protocol.names):
        yield Check("Controller", True, "It answers.")
        advice = "Rename the parameters in the protocol file, or in the firmware."
        yield Check("Parameter names", False, cause, advice)
        return
    if isinstance(up, Up):
        up = Up(f"{up.detail}. {controller.traits.caveat}".strip())
    yield _link("Controller", "controller", settings, up, cause)
    if up is None:
        return
    if offered is not None:
        yield Check("Parameter names", True, f"Both sides have {', '.join(offered)}.")
    if not controller.traits.manual:
        controller.stop(time.monotonic())
        stopped, cause = heard.trouble(Stopped, controller.traits.answer_s)
        if not isinstance(stopped, Stopped):
            yield Check("Zero torque", False, cause, "Let nobody wear the device until it stops.")
        elif controller.traits.confirms(stopped):
            yield Check("Zero torque", True, "The device confirms it.")
        else:
            yield Check("Zero torque", True, "Sent, but not confirmed. See that the device obeys.")
    if protocol.limits:
        yield from _telemetry(protocol, heard)


def _telemetry(protocol: Protocol, heard: _Listener) -> Iterator[Check]:
    latest: dict[str, float] = {}
    for report in heard.reports(_TELEMETRY_S):
        if isinstance(report, Telemetry):
            latest |= report.channels
        if all(limit.channel in latest for limit in protocol.limits):
            break
    for limit in protocol.limits:
        name, value = f"Limit on {limit.channel}", latest.get(limit.channel)
        low = -math.inf if limit.min is None else limit.min
        high = math.inf if limit.max is None else limit.max
        if value is None:
            detail = f"The controller sends no such channel (seen: {', '.join(latest) or 'none'})."
            yield Check(name, False, detail, "Send it in a DATA line, or rename it in [[limit]].")
        else:
            within, detail = low <= value <= high, f"It is {value:g}; {low:g} to {high:g} may be."
            yield Check(name, within, detail, "" if within else "Check the sensor and the limit.")


def _source(protocol: Protocol, heard: _Listener) -> Iterator[Check]:
    up, cause = heard.trouble(Up, protocol.metabolics.connects_within_s)
    yield _link("Measurements", "metabolics", protocol.metabolics, up, cause)
    if up is None:
        return
    breaths, cause = yield from _breaths(protocol, heard)
    if cause:
        advice = f"Start a test on the cart, and breathe into the mask. {_RAW_LOG}"
        yield Check("Live data", False, cause, advice.format("metabolics"))
    elif protocol.cost.signal != "rating":
        yield _plausibility(protocol, breaths)


def _heart_rate(bpm: float) -> Check:
    if bpm:
        return Check("Heart rate", True, f"{bpm:.0f} bpm.")
    advice = "Pair the sensor with the cart, add it as a source, or remove max_heart_rate_bpm."
    return Check("Heart rate", False, "None came, so its limit cannot be checked.", advice)


def _other_source(protocol: Protocol, source: OtherSource, heard: _Listener) -> Check:
    name = f"Source {source.name}"
    up, cause = heard.trouble(Up, source.settings.connects_within_s)
    reading, cause = heard.trouble(Reading, protocol.safety.no_breath_s) if up else (None, cause)
    if not isinstance(reading, Reading):
        advice = "A session would go on without it." if source.optional else "A session needs it."
        return Check(name, False, cause, f"{advice} {source.settings.link_advice}".strip())
    values = {key: v for key, v in asdict(reading).items() if v is not None and key != "age_s"}
    return Check(name, True, ", ".join(f"{key} {value:.4g}" for key, value in values.items()))


def _breaths(
    protocol: Protocol, heard: _Listener
) -> Generator[Check, None, tuple[list[Breath], str]]:
    """Shows each as it comes. Returns them, and why they stopped coming, if they did."""
    screening, breaths = Screening(protocol), list[Breath]()
    while len(breaths) < _BREATHS:
        reading, cause = heard.trouble(Reading, protocol.safety.no_breath_s)
        if not isinstance(reading, Reading):
            return breaths, cause.replace("No answer", "No breath", 1)
        breaths.append(breath := screening.breath(reading, time.monotonic()))
        values = {text: getattr(breath, field) for field, text in _READINGS.items()}
        parts = [text.format(value) for text, value in values.items() if not math.isnan(value)]
        if reading.signal is not None:
            parts.append(f"signal {reading.signal:.4g}")
        if not breath.used and not math.isnan(breath.value):
            parts.append("implausible")
        yield Check(f"Reading {len(breaths)}", True, ", ".join(parts))
    return breaths, ""


def _plausibility(protocol: Protocol, breaths: list[Breath]) -> Check:
    name, signal = "Plausibility", protocol.cost.signal
    measured = [breath for breath in breaths if not math.isnan(breath.value)]
    if not measured:
        detail = f'The readings lack what the cost needs: signal = "{signal}".'
        return Check(name, False, detail, "Check the columns in [metabolics], and [cost] signal.")
    plausible = sum(breath.used for breath in measured)
    typical = f"{median(breath.value for breath in measured):.4g} {protocol.cost.units}"
    detail = f"{plausible} of {len(measured)} readings are plausible; their median is {typical}."
    if plausible >= _PLAUSIBLE_SHARE * len(measured):
        return Check(name, True, detail)
    sensor = "the sensor" if signal == "heart_rate" else "the mask's seal, the cart's calibration"
    return Check(name, False, detail, f"Check {sensor}, and the columns and units in [metabolics].")


def _markers(name: str) -> Check:
    try:
        MarkerOutlet(name).close()
    except InputError as error:
        return Check("Markers", False, str(error), "Mend that, or remove lsl from [markers].")
    return Check("Markers", True, f'The LSL stream "{name}" can be opened.')
