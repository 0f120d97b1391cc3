"""Mends the slips of typing and pasting that can mean only one thing.

Only what would be refused is touched, and comments stay.
"""

import contextlib
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError
from tomlkit.exceptions import TOMLKitError

from devices.errors import InputError
from devices.registry import CONTROLLERS, SOURCES, Registry
from optimizers import STRATEGIES
from optimizers.registry import default_options
from protocols.file import tables
from protocols.file.text import Place, edited, keep_backslashes, parse_toml
from protocols.file.typed import number as typed_number

_FENCE = re.compile(r"\A(\s*)(?:```|~~~)\w*[ \t]*(\n.*\n)[ \t]*(?:```|~~~)\s*\Z", re.DOTALL)
_TEXT_OR_COMMENT = re.compile(
    r'''("""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*'''
    r"""|[“„”][^“”"\n]*[“”])"""
)
_INVISIBLE = str.maketrans("\u2212", "-", "\u200b\u2060\ufeff")
_TRUTH = re.compile(r"(?<==)\s*(?:true|false)\b", re.IGNORECASE)
_BARE_POINT = re.compile(r"(?<=[=\[,\s-])\.(?=\d)")
# "1,200" in a file may be a thousands separator's work, and nobody is there to see what it became.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_MODELS: dict[str, type[BaseModel]] = {
    "participant": tables.Participant,
    "parameter": tables.Parameter,
    "optimizer": tables.Optimizer,
    "cost": tables.Cost,
    "comfort": tables.Comfort,
    "safety": tables.Safety,
    "source": tables.SourceRole,
    "limit": tables.Limit,
    "simulation": tables.Simulation,
}
_LINKS: dict[str, Registry[Any]] = {
    "controller": CONTROLLERS,
    "metabolics": SOURCES,
    "source": SOURCES,
}
_WRONG_TYPE = {"float_type", "int_type", "bool_type", "literal_error"}


def as_meant(text: str) -> str:
    text = keep_backslashes(text)
    try:
        parse_toml(text)
    except InputError:
        text = keep_backslashes(_plain_syntax(text))
    # What is still wrong is named when the protocol is checked.
    with contextlib.suppress(InputError, TOMLKitError, RecursionError):
        for slips in _choices, _values:  # A table's kind says which values it takes.
            text = edited(text, dict(slips(parse_toml(text))))
    return text


def _plain_syntax(text: str) -> str:
    parts = _TEXT_OR_COMMENT.split(_FENCE.sub(r"\1\2", text))
    for index, part in enumerate(parts):
        if index % 2 == 0:
            plain = _TRUTH.sub(lambda word: word[0].lower(), _plain(part))
            parts[index] = _BARE_POINT.sub("0.", plain)
        elif part[0] in "“„”":
            parts[index] = f'"{part[1:-1]}"'
    return "".join(parts)


def _plain(text: str) -> str:
    """No-break spaces and full-width letters become ordinary ones."""
    # NFKC alone would also make 102 of 10².
    return "".join(
        unicodedata.normalize("NFKC", c) if c.isspace() or "\uff01" <= c <= "\uff5e" else c
        for c in text.translate(_INVISIBLE)
    )


def _word(text: str) -> str:
    return _plain(text).strip().removesuffix(".").lower()


def _tables(data: dict[str, Any]) -> Iterator[tuple[str, Place, dict[str, Any]]]:
    for name, value in data.items():
        if isinstance(value, dict):
            yield name, (name,), value
        elif isinstance(value, list):
            yield from ((name, (name, i), t) for i, t in enumerate(value) if isinstance(t, dict))


def _choices(data: dict[str, Any]) -> Iterator[tuple[Place, Any]]:
    known = {name: ("kind", list(registry.kinds())) for name, registry in _LINKS.items()}
    known |= {"phase": ("kind", list(tables.PHASES)), "optimizer": ("strategy", list(STRATEGIES))}
    for name, place, table in _tables(data):
        key, words = known.get(name, ("", []))
        if (
            isinstance(typed := table.get(key), str)
            and typed not in words
            and _word(typed) in words
        ):
            yield (*place, key), _word(typed)


def _values(data: dict[str, Any]) -> Iterator[tuple[Place, Any]]:
    header = {key: data[key] for key in data.keys() & tables.Header.model_fields}
    yield from _retyped(tables.Header, (), header)
    for name, place, table in _tables(data):
        kind, model = str(table.get("kind")), _MODELS.get(name)
        if name == "phase":
            model = tables.PHASES.get(kind)
        elif name in _LINKS and kind in _LINKS[name].kinds():
            yield from _retyped(_LINKS[name].settings(kind), place, table)
        if model:
            yield from _retyped(model, place, table)
        if name == "optimizer" and (strategy := str(table.get("strategy", "as-cma"))) in STRATEGIES:
            for key, default in default_options(strategy).items():
                meant = _meant(typed) if isinstance(typed := table.get(key), str) else None
                if isinstance(meant, int | float) and not isinstance(default, str):
                    yield (*place, key), meant


def with_types(model: type[BaseModel], table: dict[str, Any]) -> dict[str, Any]:
    """The same mending, for a table that is no part of a protocol."""
    return table | {str(key): meant for (key,), meant in _retyped(model, (), table)}


def _retyped(
    model: type[BaseModel], place: Place, table: dict[str, Any]
) -> Iterator[tuple[Place, Any]]:
    for key in _refused(model, table):
        meant = _meant(table[key])
        if key not in _refused(model, table | {key: meant}):
            yield (*place, key), meant


def _refused(model: type[BaseModel], table: dict[str, Any]) -> set[str]:
    """The keys whose values are of the wrong type."""
    try:
        model.model_validate(table)
    except ValidationError as failure:
        wrong = [error["loc"] for error in failure.errors() if error["type"] in _WRONG_TYPE]
        return {str(place[0]) for place in wrong if place} & table.keys()
    return set()


def _meant(value: Any) -> Any:
    if isinstance(value, list):
        return [_meant(item) for item in value]
    if isinstance(value, dict):
        return {key: _meant(item) for key, item in value.items()}
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    if not isinstance(value, str):
        return value
    word = _word(value)
    if not _GROUPED.fullmatch(word):
        with contextlib.suppress(InputError):
            return _meant(typed_number(word))
    return {"true": True, "false": False}.get(word, word)
