"""Finds a protocol by path or preset name, and applies overrides to its text."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from devices.errors import InputError, suggest
from devices.files.text import decode, read_bytes
from optimizers import STRATEGIES
from optimizers.registry import default_options
from protocols.file import tables
from protocols.file.parsing import parse_protocol
from protocols.file.protocol import Protocol
from protocols.file.slips import as_meant
from protocols.file.text import MAX_PROTOCOL_BYTES, Place, edited, parse_toml

_PRESETS = files("protocols") / "presets"


def presets() -> list[str]:
    return sorted(entry.name[:-5] for entry in _PRESETS.iterdir() if entry.name.endswith(".toml"))


def protocol_text(source: str | Path) -> str:
    """A file's text, or else that of the preset with this name."""
    path, name = Path(source), str(source).lower()
    if not path.is_file():
        if name in presets():
            return (_PRESETS / f"{name}.toml").read_text(encoding="utf-8")
        if not path.suffix and not path.exists():
            raise InputError(f"{source}: is no file and no preset. {suggest(name, presets())}")
    text = decode(read_bytes(path, MAX_PROTOCOL_BYTES))
    if not text.strip():
        raise InputError(f"{path.name}: is empty. `exoloop new` writes a protocol to start from.")
    return as_meant(text)


def load_protocol(
    source: str | Path,
    *,
    strategy: str | None = None,
    seed: int | None = None,
    budget_min: float | None = None,
) -> Protocol:
    """Read and check a protocol file, or a preset by name. Raises `InputError`."""
    text, name = protocol_text(source), Path(source).name
    try:
        changes = budget_changes(budget_min) | strategy_changes(parse_toml(text), strategy)
        if seed is not None:
            changes["optimizer", "seed"] = seed
        text = edited(text, changes)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return parse_protocol(text, name, Path(source).parent)


def budget_changes(minutes: float | None, generations: int | None = None) -> dict[Place, Any]:
    """A budget given on the command line replaces the file's, in whichever unit that was."""
    if minutes is None and generations is None:
        return {}
    return {("optimizer", "budget_min"): minutes, ("optimizer", "budget_generations"): generations}


def strategy_changes(data: Mapping[str, Any], strategy: str | None) -> dict[Place, Any]:
    """Switch strategy, and drop the old one's options where the new one does not take them."""
    if strategy is None:
        return {}
    changes: dict[Place, Any] = {("optimizer", "strategy"): strategy}
    table = data.get("optimizer")
    if isinstance(table, dict) and strategy.lower() in STRATEGIES:
        theirs = {option for name in STRATEGIES for option in default_options(name)}
        kept = {*default_options(strategy.lower()), *tables.Optimizer.model_fields}
        changes |= {("optimizer", key): None for key in table.keys() & (theirs - kept)}
    return changes
