"""The tables that name a driver: the controller, the cost's source, and any others."""

from typing import Any, NoReturn, TypeVar

from pydantic import ConfigDict

from devices import Context, ControllerSettings, InputError, SourceSettings
from devices.registry import SOURCES, Registry
from devices.settings import LinkSettings
from protocols.file import tables
from protocols.file.mistakes import Mistakes
from protocols.file.protocol import OtherSource

S = TypeVar("S", bound=LinkSettings)
_MOST_SOURCES = 8


class _Absent(LinkSettings):
    """Stands in for a driver that a stored session used, so that it opens without that driver."""

    model_config = ConfigDict(extra="ignore")

    def create(self, context: Context) -> NoReturn:
        raise InputError(f'The driver "{self.kind}" is not installed, or refuses its settings.')


class AbsentController(_Absent, ControllerSettings): ...


class AbsentSource(_Absent, SourceSettings):
    model_config = ConfigDict(extra="ignore")


def link_settings(
    registry: Registry[S],
    data: dict[str, Any],
    key: str,
    mistakes: Mistakes,
    absent: type[S] | None,
) -> S | None:
    return _driver(registry, data[key], f"[{key}]", mistakes, absent, key) if key in data else None


def other_sources(
    rows: list[tuple[str, dict[str, Any]]], mistakes: Mistakes, absent: type[SourceSettings] | None
) -> list[OtherSource]:
    sources, taken, own = [], {"controller", "metabolics"}, tables.SourceRole.model_fields
    if len(rows) > _MOST_SOURCES:
        mistakes.add(f"has {len(rows)} [[source]] tables; the limit is {_MOST_SOURCES}.", "source")
    for index, (where, row) in enumerate(rows):
        ours, its = ({k: v for k, v in row.items() if (k in own) is mine} for mine in (True, False))
        role = mistakes.table(tables.SourceRole, ours, where, "source", index)
        settings = _driver(SOURCES, its, where, mistakes, absent, "source", index)
        if role and role.name.lower() in taken:
            mistakes.add(f"{where}: another link has that name.", "source", index, "name")
        elif settings and not settings.gives_readings:
            mistakes.add(f"{where} measures nothing. Remove it.", "source", index, "kind")
        elif role and settings:
            taken.add(role.name.lower())
            sources.append(OtherSource(role.name, role.optional, settings))
    return sources


def _driver(
    registry: Registry[S],
    table: Any,
    where: str,
    mistakes: Mistakes,
    absent: type[S] | None,
    *place: str | int,
) -> S | None:
    if not isinstance(table, dict) or not isinstance(table.get("kind"), str):
        mistakes.add(
            f'{where} needs a "kind" in quotes: one of {", ".join(registry.kinds())}.',
            *place,
            "kind",
        )
        return None
    try:
        settings = registry.settings(table["kind"])
    except InputError as error:
        if absent is None:
            mistakes.add(f"{where}: {error}", *place, "kind")
            return None
        settings = absent
    if absent is not None and Mistakes("").table(settings, table, where) is None:
        settings = absent
    return mistakes.table(settings, table, where, *place)
