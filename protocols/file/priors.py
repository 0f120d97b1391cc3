"""A protocol's prior. It names a file, whose content then takes the name's place in the text.

So a session stores the prior that it used, and needs no other file to verify or resume.
"""

import json
from pathlib import Path
from typing import Any

from devices.errors import InputError
from devices.files.text import decode, read_bytes
from protocols.file.tables import Optimizer
from protocols.file.text import edited

_MOST_BYTES = 2**16
_KEYS = "version", "names", "simulated", "people", "lower", "upper", "centre", "spread", "depth"


def with_prior(text: str, optimizer: Optimizer, names: list[str], folder: Path) -> str:
    """The text with the prior's content in its name's place. `optimizer` gets that content too."""
    options = optimizer.model_extra or {}
    if isinstance(name := options.get("prior"), str):
        options["prior"] = _read(folder / name.replace("\\", "/"))
        text = edited(text, {("optimizer", "prior"): options["prior"]})
    # Two devices' parameters may well have the same bounds.
    if isinstance(prior := options.get("prior"), dict) and prior.get("names", names) != names:
        raise InputError(f"The prior is for other parameters: {prior['names']}.")
    return text


def _read(path: Path) -> dict[str, Any]:
    try:
        prior = json.loads(decode(read_bytes(path, _MOST_BYTES)))
    except InputError as error:
        raise InputError(f"prior: {error}") from None
    except (ValueError, RecursionError):
        prior = None
    kept = {key: prior[key] for key in _KEYS if key in prior} if isinstance(prior, dict) else {}
    if not kept or not all(map(_is_plain, kept.values())):
        raise InputError(f"{path.name}: is not a prior. Make one with `exoloop prior`.")
    return kept


def _is_plain(value: object) -> bool:
    items = value if isinstance(value, list) else [value]
    return all(isinstance(item, str | int | float) for item in items)
