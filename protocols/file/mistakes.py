"""Collects a protocol's mistakes, one message each, in an operator's words."""

import re
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from devices.errors import InputError, likely, suggest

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


class Mistakes:
    def __init__(self, source: str) -> None:
        self._source = source
        self._messages: list[str] = []

    def add(self, message: str) -> None:
        self._messages.append(f"{self._source}: {message}")

    def raise_any(self) -> None:
        if self._messages:
            raise InputError(*self._messages[:_MOST_MESSAGES])

    def unknown(self, where: str, key: str, known: Iterable[str]) -> None:
        self.add(f'{where} has an unknown key "{key}". {suggest(key, known)}')

    def table(self, model: type[T], data: Any, where: str) -> T | None:
        """The checked table, or None with its mistakes noted."""
        if not isinstance(data, dict):
            self.add(f"{where} must be a table of keys, under a heading in square brackets.")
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
                self.unknown(where, key, known)
            elif kind == "missing":
                self.add(f'{where} lacks the key "{key}".')
            elif not key:
                self.add(f"{where} {cause}.")
            elif kind == "literal_error" and isinstance(error["input"], str) and "'" in cause:
                hint = suggest(error["input"], re.findall(r"'([^']+)'", cause))
                self.add(f'{where}: {key} cannot be "{error["input"]}". {hint}')
            else:
                shown = "" if key == "password" else f" It is {str(error['input'])[:60]!r}."
                cause = _WANTED.get(kind) or re.sub(r"^\w+ should", "must", cause)
                self.add(f"{where}: {key} {cause}.{shown}")
        return None
