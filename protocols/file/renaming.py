"""Renames a parameter wherever the protocol mentions it."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic import TypeAdapter, ValidationError

from protocols.file.tables import Name, TorqueProfile
from protocols.file.text import Place, parse_toml

_SHAPE_KEYS = TorqueProfile.model_fields.keys() - {"name"}
_NAME = TypeAdapter(Name)


def is_free_name(text: str, index: int, name: object) -> bool:
    """Whether this parameter could have that name: a valid one, and no other's."""
    others = [row.get("name") for at, row in _rows(parse_toml(text), "parameter") if at != index]
    try:
        return _NAME.validate_python(name) not in others
    except ValidationError:
        return False


def mention_changes(text: str, old: str, new: str) -> dict[Place, Any]:
    """The edits to constraints, torque profiles, phases, and the controller's templates."""
    data, changes = parse_toml(text), dict[Place, Any]()
    name = re.escape(old)

    def change(place: Place, was: Any, now: Any) -> None:
        if now != was:
            changes[place] = now

    for index, row in _rows(data, "constraint"):
        if isinstance(rule := row.get("rule"), str):
            now = re.sub(rf"(?<![\w.]){name}\b", new, rule)
            change(("constraint", index, "rule"), rule, now)
    for index, row in _rows(data, "torque_profile"):
        for key in _SHAPE_KEYS:
            if row.get(key) == old:
                change(("torque_profile", index, key), old, new)
    for index, row in _rows(data, "phase"):
        for key in "generic", "optimum":
            if isinstance(setting := row.get(key), dict):
                moved = {new if own == old else own: value for own, value in setting.items()}
                change(("phase", index, key), setting, moved)
    controller = data.get("controller")
    for key, value in controller.items() if isinstance(controller, dict) else ():
        if isinstance(value, list):
            change(("controller", key), value, [new if item == old else item for item in value])
        elif isinstance(value, str):
            # Only a template's fields: the words around them are the device's, and {{ is a brace.
            filled = re.sub(
                rf"\{{\{{|(\{{){name}(?=[}}:!])", lambda m: "{" + (new if m[1] else "{"), value
            )
            change(("controller", key), value, filled)
    return changes


def _rows(data: dict[str, Any], key: str) -> Iterator[tuple[int, dict[str, Any]]]:
    rows = data.get(key)
    for index, row in enumerate(rows if isinstance(rows, list) else []):
        if isinstance(row, dict):
            yield index, row
