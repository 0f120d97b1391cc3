"""Collects a protocol's mistakes, one message each, in an operator's words."""

import re
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from devices.errors import InputError, likely, suggest
from protocols.file import typed
from protocols.file.text import Place

T = TypeVar("T", bound=BaseModel)

_MOST_MESSAGES = 50
_WANTED = {
    "float_type": "must be a number, without quotes",
    "int_type": "must be a whole number, without quotes",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false, without quotes",
    "list_type": "must be a list in square brackets",
    "string_pattern_mismatch": (
        "must be letters, digits and underscores, start with a letter, and fit in 40 characters"
    ),
}


class Mistake(str):
    """A message that knows its place: a key, or else the table or row that it concerns."""

    place: Place = ()


def key_in(message: str, keys: Iterable[str]) -> Place:
    """The first of these keys that a message names, as in "starts at" or "has a max_step"."""
    found = [
        (match.start(), key)
        for key in keys
        if (match := re.search(rf"\b{key.replace('_', 's?[ _]')}s?\b", message))
    ]
    return (min(found)[1],) if found else ()


class Mistakes:
    def __init__(self, source: str) -> None:
        self._source = source
        self._messages: list[str] = []

    def add(self, message: str, *place: str | int) -> None:
        mistake = Mistake(f"{self._source}: {message}")
        mistake.place = place
        self._messages.append(mistake)

    def raise_any(self) -> None:
        if self._messages:
            raise InputError(*self._messages[:_MOST_MESSAGES])

    def unknown(self, where: str, key: str, known: Iterable[str], *place: str | int) -> None:
        self.add(f'{where} has an unknown key "{key}". {suggest(key, known)}', *place)

    def table(self, model: type[T], data: Any, where: str, *place: str | int) -> T | None:
        """The checked table, or None with its mistakes noted."""
        if not isinstance(data, dict):
            self.add(
                f"{where} must be a table of keys, under a heading in square brackets.", *place
            )
            return None
        try:
            return model.model_validate(data)
        except ValidationError as failure:
            errors = failure.errors()
        known = list(model.model_fields)
        # A misspelt key is one mistake, not an unknown key and a missing one.
        meant = {likely(key, known) for key in data if key not in known}
        seen = set()
        for error in errors:
            key, kind = str(error["loc"][0]) if error["loc"] else "", error["type"]
            cause = error["msg"].removeprefix("Value error, ").rstrip(".")
            if key in seen or (kind == "missing" and key in meant):
                continue
            seen.add(key)
            if kind == "extra_forbidden":
                self.unknown(where, key, known, *place, key)
            elif kind == "missing":
                self.add(f'{where} lacks the key "{key}".', *place, key)
            elif not key:
                self.add(f"{where} {cause}.", *place, *key_in(cause, known))
            elif kind == "literal_error" and isinstance(error["input"], str) and "'" in cause:
                hint = suggest(error["input"], re.findall(r"'([^']+)'", cause))
                self.add(f'{where}: {key} cannot be "{error["input"]}". {hint}', *place, key)
            else:
                shown = "" if key == "password" else f" It is {str(error['input'])[:60]!r}."
                cause = _WANTED.get(kind) or re.sub(r"^\w+ should", "must", cause)
                if kind in ("float_type", "int_type"):
                    shown += f" {typed.advice(str(error['input']))}".rstrip()
                self.add(f"{where}: {key} {cause}.{shown}", *place, key)
        return None
