"""A protocol's text: reading it as people type it, and editing it without losing comments."""

import re
import tomllib
from collections.abc import Mapping, MutableMapping
from typing import Any

import tomlkit

from devices.errors import InputError
from protocols.file import secrets

MAX_PROTOCOL_BYTES = 2**18
# A key's place: ("optimizer", "seed"), or ("parameter", 0, "start").
Place = tuple[str | int, ...]

_LONGEST_NAME = 200
_QUOTED = re.compile(r"""^(\s*(\w+)\s*=\s*)"([^"'\n]*\\[^"'\n]*)"(?=\s*(#.*)?$)""", re.MULTILINE)
_LONE_BACKSLASH = re.compile(r"(?<!\\)\\(\\\\)*(?!\\)")
_PATH_KEYS = {"path", "file", "folder", "port", "noise_curve", "breath_noise", "prior"}
_WORD_KEYS = {"kind", "strategy", "goal", "estimator", "order"}
_SPELLINGS = {"minimize": "minimise", "maximize": "maximise", "optimisation": "optimization"}
_HINTS = [
    (r"=\s*-?\d+,\d", "Write decimals with a point: 0.5, not 0,5."),
    (r"\xa0", "Retype its spaces: one is a no-break space, as copied from a web page."),
    (r"[“”„]", 'Use straight quotes ("), not typographic ones.'),
    (r"\\", r"Put a Windows path in single quotes: 'C:\data\file.csv'."),
    (r"=\s*(True|TRUE|False|FALSE)\b", "Write true or false in lower case."),
    (r"=\s*[A-Za-z]", 'Text needs quotes around it: "like this".'),
    (r"=\s*-?\.\d", "Write a zero before the point: 0.5, not .5."),
]


def keep_backslashes(text: str) -> str:
    r"""Put Windows paths in literal quotes; TOML would read the \n of "C:\new" as a newline."""

    def mend(match: re.Match[str]) -> str:
        lead, key, value = match[1], match[2], match[3]
        is_path = key.lower() in _PATH_KEYS or re.match(r"[A-Za-z]:\\", value)
        return f"{lead}'{value}'" if is_path and _LONE_BACKSLASH.search(value) else match[0]

    return _QUOTED.sub(mend, text)


def parse_toml(text: str) -> dict[str, Any]:
    """The tables, with keys and fixed words in lower case."""
    if len(text) > MAX_PROTOCOL_BYTES:
        raise InputError(f"is longer than the limit of {MAX_PROTOCOL_BYTES // 1024} kB.")
    try:
        return _lowered(tomllib.loads(text), depth=0)
    except RecursionError:
        raise InputError("nests its brackets too deeply to be a protocol.") from None
    except InputError:
        raise
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        is_shown = line and not secrets.mentions_secret(line)
        shown = f" The line is: {line.strip()[:80]}." if is_shown else ""
        raise InputError(f"is not valid TOML: {error}.{shown} {hint}".strip()) from None


def edited(text: str, changes: Mapping[Place, Any]) -> str:
    """The text with these keys set, or removed where the value is None."""
    if not changes:
        return text
    document = tomlkit.parse(text)
    for (*path, key), value in changes.items():
        table: Any = document
        for part in path:
            if isinstance(part, str):
                table = table.setdefault(_as_written(table, part), tomlkit.table())
            else:
                table = table[part]
        if not isinstance(table, MutableMapping):
            raise InputError(f'"{path[0]}" must be a table, written [{path[0]}].')
        if value is None:
            table.pop(_as_written(table, str(key)), None)
        elif isinstance(value, dict):
            table[_as_written(table, str(key))] = inline = tomlkit.inline_table()
            inline.update(value)
        else:
            table[_as_written(table, str(key))] = value
    return tomlkit.dumps(document)


def without_password(text: str) -> str:
    """The text as a session stores it, with no secret in a key, a comment, a port or its name."""
    changes: dict[Place, Any] = {}
    passwords = []
    data = {key.lower(): value for key, value in tomllib.loads(text).items()}
    tables: dict[Place, Any] = {(heading,): table for heading, table in data.items()}
    if isinstance(sources := data.get("source"), list):
        tables |= {("source", index): table for index, table in enumerate(sources)}
    for place, table in tables.items():
        for key, value in table.items() if isinstance(table, dict) else ():
            if key.lower() == "password":
                changes[*place, "password"] = None
                passwords.append(str(value))
            elif key.lower() == "port" and secrets.without_url_login(str(value)) != str(value):
                changes[*place, "port"] = secrets.without_url_login(value)
    if isinstance(name := data.get("name"), str) and secrets.masked(name, passwords) != name:
        changes["name",] = secrets.masked(name, passwords)[:_LONGEST_NAME]
    return edited(secrets.without_secret_comments(text, passwords), changes)


def _as_written(table: Mapping[str, Any], key: str) -> str:
    return next((written for written in table if written.lower() == key), key)


def _lowered(table: dict[str, Any], depth: int) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for written, value in table.items():
        key = written.lower()
        if key in lowered:
            raise InputError(f'has the key "{key}" twice, in different letter case.')
        if depth == 0 and isinstance(value, dict):
            value = _lowered(value, 1)
        elif depth == 0 and isinstance(value, list):
            value = [_lowered(item, 1) if isinstance(item, dict) else item for item in value]
        elif key in _WORD_KEYS and isinstance(value, str):
            value = _SPELLINGS.get(value.lower(), value.lower())
        elif key == "port" and isinstance(value, str):  # It is quoted in messages and the log.
            value = secrets.without_url_login(value)
        lowered[key] = value
    return lowered
