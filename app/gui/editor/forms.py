"""The editor's forms, built from the same classes that check the file."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from pydantic import BaseModel
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QFormLayout, QGridLayout, QGroupBox, QLineEdit, QWidget

from app import wording
from app.gui.editor.device_picker import DevicePicker
from app.gui.editor.fields import Choice, caption, field, text_of
from app.gui.editor.hints import HINTS
from app.gui.widgets import button, column, holding, label, row
from devices import InputError, SourceSettings
from devices.bluetooth.transport import BluetoothSettings
from devices.registry import CONTROLLERS, SOURCES
from devices.settings import Table
from optimizers import STRATEGIES
from optimizers.registry import default_options
from protocols.file import tables
from protocols.file.loading import strategy_changes
from protocols.file.renaming import is_free_name, mention_changes
from protocols.file.rows import with_row, with_rows_swapped, without_row
from protocols.file.text import Place, edited, parse_toml

# Applies an edit to the text. With a place, the form is built again and the focus goes there.
Change = Callable[[Callable[[str], str], Place | None], None]
# The keys that a table had before its kind was switched, by place and kind. For a parameter with
# a name that it cannot keep, the name by which the rest of the protocol still knows it.
SetAside = dict[tuple[Place, str], dict[str, Any]]
_NEW_ROWS: dict[str, dict[str, Any]] = {
    "parameter": {"name": "new_parameter", "min": 0.0, "max": 1.0, "start": 0.0},
    "constraint": {"rule": ""},
    "limit": {"channel": ""},
    "torque_profile": {"name": "Torque"},
    "source": {"name": "heart", "kind": "lsl", "optional": True},
    "phase": {"kind": "rest", "minutes": 5},
}
_SHARED_BY_LINKS = tuple(SourceSettings.model_fields.keys() - {"kind"})
# Each tab, and the tables that it shows.
TABS = {
    "session": ("name", "participant", "cost", "comfort", "optimizer"),
    "parameters": ("parameter", "constraint", "torque_profile"),
    "devices": ("controller", "metabolics", "markers", "source"),
    "phases": ("phase",),
    "safety": ("safety", "simulation", "limit"),
}


class Forms:
    """Each page is a new widget that shows `text` as it is now. `widgets` are its controls."""

    def __init__(self, text: str, change: Change, set_aside: SetAside) -> None:
        self._data, self._change, self._set_aside = parse_toml(text), change, set_aside
        self.widgets: dict[Place, QWidget] = {}

    def session(self) -> QWidget:
        name = field("name", str, None, self._data.get("name"), self._setter("name"))
        self._at(("name",), name)
        who = self._table(
            "Participant", "participant", tables.Participant, {"Protocol's name": name}
        )
        left = column(who, self._table("Cost", "cost", tables.Cost))
        left.addLayout(column(self._table("Comfort", "comfort", tables.Comfort), None))
        return holding(row((left, 1), (column(self._optimizer(), None), 1)))

    def parameters(self) -> QWidget:
        return holding(
            column(
                self._rows("Parameters", "parameter", tables.Parameter),
                self._rows("Constraints, such as a + b <= 0.65", "constraint", tables.Constraint),
                self._rows("Torque profiles, for display", "torque_profile", tables.TorqueProfile),
                None,
            )
        )

    def devices(self) -> QWidget:
        left = column(self._link("Controller", "controller"))
        left.addLayout(column(self._table("Markers", "markers", tables.Markers), None))
        others = [self._source(index, table) for index, table in enumerate(self._listed("source"))]
        right = column(self._link("Cart", "metabolics"), *others, row(self._adder("source"), None))
        right.addStretch(1)
        return holding(row((left, 1), (right, 1)))

    def safety(self) -> QWidget:
        top = row(
            (self._table("Safety", "safety", tables.Safety), 1),
            (self._table("The simulated participant", "simulation", tables.Simulation), 1),
        )
        return holding(column(top, self._rows("Limits on telemetry", "limit", tables.Limit), None))

    def phases(self) -> QWidget:
        boxes: list[QWidget] = []
        for index, phase in enumerate(self._listed("phase")):
            kind, place = str(phase.get("kind", "")), ("phase", index)
            model = tables.PHASES.get(kind, tables.TimedPhase)
            kinds = Choice(list(tables.PHASES), kind, partial(self._switch, place, phase, ()))
            self._at((*place, "kind"), kinds)
            swap = partial(with_rows_swapped, key="phase", index=index)
            move = partial(self._change, swap, ("phase", index - 1))
            up = button("↑", move, tip="Move up")
            up.setEnabled(index > 0)
            grid = QGridLayout()
            fields = list(self._fields(place, model, phase))
            for i, (name, widget) in enumerate(fields):
                line, at = divmod(i, 3) if len(fields) <= 3 else (i, 0)
                grid.addWidget(label(name), line, 2 * at)
                grid.addWidget(widget, line, 2 * at + 1)
            box = QGroupBox()
            tools = row(up, self._remover("phase", index))
            box.setLayout(row(column(kinds, None), (grid, 1), column(tools, None)))
            boxes.append(box)
        if not boxes:
            boxes.append(label("Without phases, the session only optimizes.", "quiet"))
        return holding(column(*boxes, row(self._adder("phase"), None), None))

    def _optimizer(self) -> QGroupBox:
        values = self._table_of("optimizer")
        name = str(values.get("strategy", "as-cma"))
        first = self._strategy_rows(name)
        box = self._table("Optimizer", "optimizer", tables.Optimizer, first)
        form = box.layout()
        assert isinstance(form, QFormLayout)
        for key, default in (default_options(name) if name in STRATEGIES else {}).items():
            kind, setter = (
                str if isinstance(default, str) or key == "prior" else float,
                self._setter("optimizer", key),
            )
            widget = field(key, kind, default, values.get(key), setter)
            form.addRow(caption(key), self._at(("optimizer", key), widget))
        return box

    def _strategy_rows(self, name: str) -> dict[str, QWidget]:
        def chooser(names: Sequence[str]) -> Choice:
            box = Choice(names, name, self._set_strategy, wording.strategy_name)
            for index, each in enumerate(names):
                box.setItemData(index, wording.strategy_advice(each), Qt.ItemDataRole.ToolTipRole)
            box.setToolTip(HINTS["strategy"])
            return box

        def offer(every: bool) -> None:
            self._set_aside[("optimizer",), "research"] = {"shown": every}
            self._change(str, ("optimizer", "research"))

        everyday, research = wording.EVERYDAY_STRATEGIES, QCheckBox("Offer research strategies too")
        research.setChecked(
            bool(self._set_aside.get((("optimizer",), "research"), {}).get("shown"))
        )
        research.toggled.connect(offer)
        names = [*everyday, *(n for n in STRATEGIES if research.isChecked() and n not in everyday)]
        advice = label(wording.strategy_advice(name), "quiet", wrap=True)
        chosen = self._at(("optimizer", "strategy"), chooser(names))
        self._at(("optimizer", "research"), research)
        return {"Strategy": holding(column(chosen, advice, research), 0)}

    def _link(self, title: str, key: str) -> QGroupBox:
        registry, values = CONTROLLERS if key == "controller" else SOURCES, self._table_of(key)
        kind = str(values.get("kind", ""))
        switch = partial(self._switch, (key,), values, _SHARED_BY_LINKS)
        try:
            model: type[BaseModel] = registry.settings(kind)
        except InputError:
            model = Table
        kinds = self._at((key, "kind"), Choice(registry.kinds(), kind, switch))
        return self._table(title, key, model, {"Kind": kinds})

    def _source(self, index: int, values: dict[str, Any]) -> QGroupBox:
        place, kind, role = ("source", index), str(values.get("kind", "")), tables.SourceRole
        switch = partial(self._switch, place, values, (*_SHARED_BY_LINKS, *role.model_fields))
        kinds = self._at((*place, "kind"), Choice(SOURCES.kinds(), kind, switch))
        box, form = QGroupBox("Another source, logged beside the cost"), QFormLayout()
        form.addRow("Kind", holding(row((kinds, 1), self._remover("source", index)), 0))
        try:
            model: type[BaseModel] = SOURCES.settings(kind)
        except InputError:
            model = Table
        for name, widget in [
            *self._fields(place, role, values),
            *self._fields(place, model, values),
        ]:
            form.addRow(name, widget)
        box.setLayout(form)
        return box

    def _table(
        self, title: str, key: str, model: type[BaseModel], first: Mapping[str, QWidget] = {}
    ) -> QGroupBox:
        box, form = QGroupBox(title), QFormLayout()
        for name, widget in [*first.items(), *self._fields((key,), model, self._table_of(key))]:
            form.addRow(name, widget)
        box.setLayout(form)
        return box

    def _rows(self, title: str, key: str, model: type[BaseModel]) -> QGroupBox:
        box, grid = QGroupBox(title), QGridLayout()
        for index, values in enumerate(self._listed(key)):
            for at, (name, widget) in enumerate(self._fields((key, index), model, values)):
                if not index:
                    grid.addWidget(label(name, "quiet"), 0, at)
                grid.addWidget(widget, index + 1, at)
                grid.setColumnStretch(at, 1 if at else 2)
            grid.addWidget(self._remover(key, index), index + 1, len(model.model_fields))
        box.setLayout(column(grid, row(self._adder(key), None)))
        return box

    def _fields(
        self, place: Place, model: type[BaseModel], values: Mapping[str, Any]
    ) -> Iterator[tuple[str, QWidget]]:
        for key in sorted(model.model_fields, key=_SHARED_BY_LINKS.__contains__):
            if key not in ("kind", "strategy"):
                info = model.model_fields[key]
                default = (
                    None if info.is_required() else info.get_default(call_default_factory=True)
                )
                setter = self._setter(*place, key)
                if (place[0], key) == ("parameter", "name"):
                    setter = partial(self._rename, int(place[1]))
                widget = (
                    DevicePicker(model.advert, str(values.get(key, "")), setter)
                    if key == "device" and issubclass(model, BluetoothSettings)
                    else field(key, info.annotation, default, values.get(key), setter)
                )
                widget.setToolTip(info.description or widget.toolTip())
                widget.setAccessibleName(caption(key))
                self._at((*place, key), widget)
                if isinstance(widget, QLineEdit) and not widget.placeholderText():
                    widget.setPlaceholderText("needed" if info.is_required() else "optional")
                yield caption(key), widget

    def _at(self, place: Place, widget: QWidget) -> QWidget:
        widget.setObjectName(".".join(map(str, place)))
        self.widgets[place] = widget
        return widget

    def _table_of(self, key: str) -> dict[str, Any]:
        table = self._data.get(key)
        return table if isinstance(table, dict) else {}

    def _listed(self, key: str) -> list[dict[str, Any]]:
        rows = self._data.get(key)
        return [row for row in rows if isinstance(row, dict)] if isinstance(rows, list) else []

    def _setter(self, *place: str | int) -> Callable[[Any], None]:
        return lambda value: self._change(lambda text: edited(text, {place: value}), None)

    def _rename(self, index: int, name: str | None) -> None:
        """On the way to a new name, the text may be empty or another parameter's name."""

        def renamed(text: str) -> str:
            place, was = ("parameter", index), parse_toml(text)["parameter"][index].get("name")
            known = self._set_aside.pop((place, f"name {was}"), {"name": was})["name"]
            changes: dict[Place, Any] = {}
            if not is_free_name(text, index, name):
                self._set_aside[place, f"name {name}"] = {"name": known}
            elif is_free_name(text, index, known):
                changes = mention_changes(text, known, str(name))
            for at, value in changes.items():
                if isinstance(edit := self.widgets.get(at), QLineEdit):
                    edit.setText(text_of(str(at[-1]), value))
            return edited(text, {**changes, (*place, "name"): name})

        self._change(renamed, None)

    def _set_strategy(self, name: str) -> None:
        self._change(
            lambda text: edited(text, strategy_changes(parse_toml(text), name)),
            ("optimizer", "strategy"),
        )

    def _switch(
        self, place: Place, was: Mapping[str, Any], kept: tuple[str, ...], kind: str
    ) -> None:
        """Another kind has other keys. Switching back brings the old ones back."""

        def switched(text: str) -> str:
            table: Any = parse_toml(text)
            for part in place:
                table = table.get(part, {}) if isinstance(part, str) else table[part]
            own = {key: value for key, value in table.items() if key not in kept}
            self._set_aside[place, str(table.get("kind"))] = own
            values = dict.fromkeys(own) | self._set_aside.get((place, kind), {}) | {"kind": kind}
            return edited(text, {(*place, key): value for key, value in values.items()})

        if kind != was.get("kind"):
            self._change(switched, (*place, "kind"))

    def _adder(self, key: str) -> QWidget:
        count = len(self._listed(key))
        new = {"kind": "optimization"} if key == "phase" and not count else _NEW_ROWS[key]
        add = partial(self._change, lambda text: with_row(text, key, new), (key, count))
        return self._at((key,), button(f"Add a {key.replace('_', ' ')}", add))

    def _remover(self, key: str, index: int) -> QWidget:
        """The focus does not go to the next row's, where one more key press would remove that."""
        remove = partial(self._change, lambda text: without_row(text, key, index), (key,))
        return button("✕", remove, tip="Remove")
