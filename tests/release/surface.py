"""Describes what outside programs can rely on, as JSON data, and reads each release's."""

import contextlib
import csv
import dataclasses
import importlib
import inspect
import io
import json
import sys
from pathlib import Path, PurePath
from unittest import mock

import pytest
import typer

import app.cli

REQUIRED = "required"
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))


def frozen(release, name):
    return json.loads((release / f"{name}.json").read_text())


def cases(name):
    """Test arguments for each entry of each release's file: the release, the key and the value."""
    return [
        pytest.param(release, key, value, id=f"{release.name} {key}")
        for release in RELEASES
        for key, value in frozen(release, name).items()
    ]


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def exoloop(*arguments):
    """The command, in this process. Returns its exit status and all that it printed."""
    printed = io.StringIO()
    with (
        mock.patch.multiple(sys, argv=["exoloop", *map(str, arguments)], stdin=io.StringIO()),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
    ):
        try:
            app.cli.main()
        except SystemExit as end:
            return end.code or 0, printed.getvalue()
    return 0, printed.getvalue()


def names():
    """Each public name and member. A callable has its arguments, and anything else None."""
    found = {}
    for package in "protocols", "optimizers", "devices":
        module = importlib.import_module(package)
        for name in module.__all__:
            thing = getattr(module, name)
            found[f"{package}.{name}"] = arguments(thing)
            for member in _members(thing) if inspect.isclass(thing) else ():
                found[f"{package}.{name}.{member}"] = arguments(getattr(thing, member, None))
    return found


def _members(kind):
    ours = [c for c in kind.__mro__ if c.__module__.startswith(("protocols", "optim", "devices"))]
    members = {name for c in ours for name in [*vars(c), *inspect.get_annotations(c)]}
    return sorted(name for name in members if not name.startswith(("_", "model_")))


def arguments(thing):
    if not (inspect.isroutine(thing) or inspect.isclass(thing)):
        return None
    if inspect.isclass(thing) and (
        issubclass(thing, Exception) or vars(thing).get("_is_protocol", False)
    ):
        return None
    return [
        [p.name, p.kind.name.lower(), REQUIRED if p.default is p.empty else _shown(p.default)]
        for p in inspect.signature(thing).parameters.values()
    ]


def _shown(default):
    if isinstance(default, PurePath | str):
        return repr(str(default))
    return type(default).__name__ if dataclasses.is_dataclass(default) else repr(default)


def commands():
    """Each spelling of each option, and each argument by its place: values taken, and default."""
    found = {}
    for name, command in _tree(typer.main.get_command(app.cli.app)):
        found[name], place = {}, 0
        for p in command.params:
            is_argument = p.param_type_name == "argument"
            place += is_argument
            takes = 0 if getattr(p, "is_flag", False) else -1 if p.multiple else p.nargs
            for word in [f"argument {place}"] if is_argument else p.opts + p.secondary_opts:
                found[name][word] = [takes, REQUIRED if p.required else _shown(p.default)]
    return found


def _tree(command, name=""):
    yield name, command
    for word, below in getattr(command, "commands", {}).items():
        yield from _tree(below, f"{name} {word}".strip())


def leaves(data, path=""):
    """JSON data as {"a.0.b": value}."""
    if not isinstance(data, dict | list):
        return {path[1:]: data}
    items = data.items() if isinstance(data, dict) else enumerate(data)
    return {k: v for key, item in items for k, v in leaves(item, f"{path}.{key}").items()}


def columns(folder):
    found = {}
    for path in sorted(folder.glob("*.csv")):
        with path.open(encoding="utf-8-sig", newline="") as file:
            found[path.name] = next(csv.reader(file))
    return found


def conditions(record):
    return [
        [str(row.kind), str(row.status), row.planned_s, row.cost, *(row.parameters or ())]
        for row in record.conditions
    ]
