"""A protocol's prior. It names a file, whose content then takes the name's place in the text.

So a session stores the prior that it used, and needs no other file to verify or resume.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from devices.errors import InputError
from devices.files.text import decode, read_bytes

_MOST_BYTES = 2**16
_KEYS = "version", "names", "simulated", "people", "lower", "upper", "centre", "spread", "depth"


def read_prior(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, _MOST_BYTES))
    try:
        prior = json.loads(text)
    except (ValueError, RecursionError):
        prior = None
    kept = {key: prior[key] for key in _KEYS if key in prior} if isinstance(prior, dict) else {}
    if not kept or not all(map(_is_plain, kept.values())):
        raise InputError(f"{path.name}: is not a prior. Make one with `exoloop prior`.")
    return kept


def check_names(prior: object, names: Sequence[str]) -> None:
    """Two devices' parameters may well have the same bounds."""
    if isinstance(prior, Mapping) and prior.get("names", list(names)) != list(names):
        raise InputError(f"The prior is for other parameters: {prior['names']}.")


def _is_plain(value: object) -> bool:
    items = value if isinstance(value, list) else [value]
    return all(isinstance(item, str | int | float) for item in items)
