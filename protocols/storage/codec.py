"""Events as JSON text."""

import json
from dataclasses import replace
from functools import cache
from typing import Any, get_args

from pydantic import TypeAdapter

from protocols.file.text import without_password
from protocols.record.events import Event, Visit

_KINDS: dict[str, type] = {kind.__name__: kind for kind in get_args(Event)}


def to_json(event: Event) -> str:
    return json.dumps(event, default=_fields, separators=(",", ":"))


def from_json(kind: str, text: str) -> Event:
    """Raises KeyError or ValueError where that is no event."""
    event: Event = _adapter(kind).validate_python(json.loads(text))
    if isinstance(event, Visit):  # Format 1 let some secrets through, which must go no further.
        return replace(event, protocol=without_password(event.protocol))
    return event


def _fields(event: Any) -> dict[str, Any]:
    return {name: getattr(event, name) for name in event.__slots__}


@cache
def _adapter(kind: str) -> TypeAdapter[Any]:
    return TypeAdapter(_KINDS[kind])
