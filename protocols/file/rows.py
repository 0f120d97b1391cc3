"""Adds, removes and reorders a protocol's [[tables]] in its text. No comment is lost."""

import re
from collections.abc import Mapping
from typing import Any

import tomlkit

from devices import InputError

_HEADING = re.compile(r"\s*\[\[?\s*([\w.-]+)\s*\]\]?\s*(#.*)?$")


def with_row(text: str, key: str, values: Mapping[str, Any]) -> str:
    """A new table after the last of its kind."""
    blocks, places = _blocks(text, key)
    blocks.insert(places[-1] + 1 if places else len(blocks), f"[[{key}]]\n{tomlkit.dumps(values)}")
    return _joined(blocks)


def without_row(text: str, key: str, index: int) -> str:
    """The comments on lines of their own stay."""
    blocks, places = _blocks(text, key, index)
    lines = blocks[places[index]].splitlines(keepends=True)
    blocks[places[index]] = "".join(line for line in lines if line.lstrip().startswith("#"))
    return _joined(blocks)


def with_rows_swapped(text: str, key: str, index: int) -> str:
    """This table ahead of the one before it."""
    blocks, places = _blocks(text, key, index)
    a, b = places[index - 1], places[index]
    blocks[a], blocks[b] = blocks[b], blocks[a]
    return _joined(blocks)


def _blocks(text: str, key: str, index: int = -1) -> tuple[list[str], list[int]]:
    """Each table with the comments just above it, and which of them are this key's."""
    blocks: list[list[str]] = [[]]
    places = []
    for line in text.replace("\r\n", "\n").splitlines(keepends=True):
        heading = _HEADING.match(line)
        if heading and "." not in heading[1]:
            above: list[str] = []
            while blocks[-1] and blocks[-1][-1].lstrip().startswith("#"):
                above.insert(0, blocks[-1].pop())
            places += [len(blocks)] if heading[1].lower() == key else []
            blocks.append(above)
        blocks[-1].append(line)
    if index >= len(places):
        raise InputError(f"That {key} is not under a [[{key}]] heading. Edit it as text.")
    return ["".join(block) for block in blocks], places


def _joined(blocks: list[str]) -> str:
    return "\n\n".join(block.strip("\n") for block in blocks if block.strip()) + "\n"
