"""Everything that touches a port or a vendor's file. These names serve a lab's own driver."""

from devices.controllers.base import Controller, ControllerSettings, Traits
from devices.errors import InputError
from devices.metabolics.base import Source, SourceSettings
from devices.reports import Applied, Down, Fault, Held, Reading, Report, Stopped, Telemetry, Up
from devices.settings import Context

__all__ = [
    "Applied",
    "Context",
    "Controller",
    "ControllerSettings",
    "Down",
    "Fault",
    "Held",
    "InputError",
    "Reading",
    "Report",
    "Source",
    "SourceSettings",
    "Stopped",
    "Telemetry",
    "Traits",
    "Up",
]
