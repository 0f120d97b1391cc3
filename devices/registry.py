"""Drivers by `kind`: ours, and those that other packages declare as entry points."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Generic, TypeVar

from devices.controllers.base import ControllerSettings
from devices.errors import InputError, suggest
from devices.metabolics.base import SourceSettings
from devices.settings import LinkSettings

S = TypeVar("S", bound=LinkSettings)


class Registry(Generic[S]):
    def __init__(self, base: type[S], group: str, built_in: Mapping[str, str]) -> None:
        self._base, self._group, self._built_in = base, group, built_in

    def kinds(self) -> list[str]:
        return list(self._built_in) + sorted(self._plugins().keys() - self._built_in.keys())

    def settings(self, kind: str) -> type[S]:
        """The class of the table that configures this kind."""
        target = self._built_in.get(kind) or self._plugins().get(kind)
        if target is None:
            raise InputError(f'kind "{kind}" is not known. {suggest(kind, self.kinds())}')
        try:
            found = resolve_name(target)
        except Exception as error:
            raise InputError(f'kind "{kind}" failed to load from {target}: {error}') from error
        if not (isinstance(found, type) and issubclass(found, self._base)):
            raise InputError(f'kind "{kind}": {target} is no subclass of {self._base.__name__}.')
        return found

    def _plugins(self) -> dict[str, str]:
        return {point.name: point.value for point in entry_points(group=self._group)}


CONTROLLERS: Registry[ControllerSettings] = Registry(
    ControllerSettings,  # type: ignore[type-abstract]
    "exoloop.controllers",
    {
        "exolink": "devices.controllers.exolink:ExoLinkSettings",
        "serial-text": "devices.controllers.serial_text:SerialTextSettings",
        "udp": "devices.controllers.udp:UdpSettings",
        "openhip": "devices.controllers.openhip:OpenHipSettings",
        "openexo": "devices.controllers.openexo.settings:OpenExoSettings",
        "manual": "devices.controllers.manual:ManualSettings",
    },
)
SOURCES: Registry[SourceSettings] = Registry(
    SourceSettings,  # type: ignore[type-abstract]
    "exoloop.sources",
    {
        "omnia": "devices.metabolics.omnia:OmniaSettings",
        "file": "devices.metabolics.watched:WatchedSettings",
        "serial": "devices.metabolics.serial_lines:SerialLinesSettings",
        "lsl": "devices.metabolics.lsl:LslSettings",
        "heart-rate": "devices.metabolics.heart_rate:HeartRateSettings",
        "playback": "devices.metabolics.playback:PlaybackSettings",
        "none": "devices.metabolics.none:NoSourceSettings",
    },
)
