"""Replay's own tabs: the costs estimated anew, and several sessions over one another."""

import copy
from pathlib import Path

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from app.gui import dialogs, theme
from app.gui.dashboard.live_plots import ByCondition, numbers
from app.gui.dashboard.plot import STROKES, SYMBOLS, Plot
from app.gui.widgets import Table, button, column, label, restyle, row, typed_seconds
from app.wording import condition_name, cost_text, percent_text
from devices import InputError
from protocols import read_session
from protocols.analysis.blinding import HIDDEN, is_blinded
from protocols.analysis.series import optimization_series
from protocols.analysis.validation import validate
from protocols.estimation.costs import Estimator
from protocols.record import Record
from protocols.record.events import Condition, Status
from protocols.session.verify import reestimate


class ReestimateTab(QWidget):
    def __init__(self, record: Record) -> None:
        super().__init__()
        self._record, own = record, Estimator.of(record.protocol)
        self.kind = QComboBox()
        self.kind.addItems(["first-order", "joint", "mean"])
        self.kind.setCurrentText(own.kind)
        self.kind.currentIndexChanged.connect(self._estimate)
        self.tau = QLineEdit(f"{own.tau_s:g}")
        self.tau.setPlaceholderText(self.tau.text())
        self.window_s = QLineEdit(f"{own.window_s:g}" if own.window_s else "")
        self.window_s.setPlaceholderText("default")
        self.window_s.setToolTip("A fit takes a condition's first seconds; a mean takes its last.")
        self._typing = QTimer(self, singleShot=True, interval=400)
        self._typing.timeout.connect(self._estimate)
        for edit in self.tau, self.window_s:
            edit.setMaximumWidth(80)
            edit.textEdited.connect(lambda: self._typing.start())
        self.headline = label(wrap=True)
        self.table = Table(["No.", "Condition", "Logged", "Anew", "Change"], [42, 0, 105, 105, 75])
        self._plot = ByCondition("Cost", record.protocol.cost.units)
        self._dots = (
            self._plot.dots(theme.GREY, 10, hollow=True, name="logged"),
            self._plot.dots(theme.BLUE, 7, name="anew"),
        )
        self._plot.span(len(record.conditions))
        settings = row(
            label("Estimator"), self.kind, label("Tau (s)"), self.tau, label("Window (s)")
        )
        settings.addLayout(row(self.window_s, None, label("The file is not changed.", "quiet")), 1)
        self.setLayout(column(settings, self.headline, (row((self.table, 6), (self._plot, 5)), 1)))

    def showEvent(self, _: object) -> None:
        self._estimate()

    def _estimate(self) -> None:
        try:
            tau_s = typed_seconds("Tau", self.tau, 0.1) or Estimator.of(self._record.protocol).tau_s
            window_s = typed_seconds("Window", self.window_s, 0.1)
        except InputError as error:
            self.headline.setText(f"✕ {error}")
            restyle(self.headline, "role", "bad")
            return
        chosen, record = Estimator(self.kind.currentText(), tau_s, window_s), self._record
        again = copy.copy(record)
        again.conditions = reestimate(record, chosen)
        was, now = validate(record), validate(again, fit_tau=False)
        own = f", with the fitted tau of {was.tau.seconds:.0f} s" if was and was.tau else ""
        lines = f"Reported{own}: {was or 'no validation'}", f"Anew: {now or 'no validation'}"
        self.headline.setText("\n".join(lines))
        restyle(self.headline, "role", "")
        pairs = zip(record.conditions, again.conditions, strict=True)
        self.table.fill_rows([_compared(a, b) for a, b in pairs if a.status is Status.MEASURED])
        for item, each in zip(self._dots, (record, again), strict=True):
            measured = [row for row in each.conditions if row.status is Status.MEASURED]
            item.setData(numbers(measured), np.array([row.cost for row in measured]))


def _compared(logged: Condition, anew: Condition) -> list[str]:
    change = percent_text(100 * (anew.cost - logged.cost) / abs(logged.cost)) if logged.cost else ""
    costs = [cost_text(row.cost, row.cost_sd) for row in (logged, anew)]
    return [str(logged.index + 1), condition_name(logged), *costs, change]


class OverlayTab(QWidget):
    def __init__(self, path: Path, record: Record) -> None:
        super().__init__()
        protocol = record.protocol
        self._units, self._records = protocol.cost.units, list[tuple[Path, Record]]()
        self.parameter = QComboBox()
        self.parameter.addItems(protocol.names)
        self.parameter.currentIndexChanged.connect(self._draw)
        self.costs = Plot("Cost", "Measured time (min)", self._units)
        self._means = Plot("Mean", "Measured time (min)")
        self.table = Table(["Session", "Participant", "Strategy", "Validation"], [290, 95, 90, 0])
        tools = row(button("Add sessions…", self._pick), None, label("Mean of"), self.parameter)
        self.setLayout(column(tools, (row(self.costs, self._means), 5), (self.table, 2)))
        self._records.append((path, record))

    def showEvent(self, _: object) -> None:
        self._draw()

    def add(self, path: Path) -> None:
        record = read_session(path)
        if (units := record.protocol.cost.units) != self._units:
            dialogs.tell(self, f"{path.name}: its costs are in {units}, not in {self._units}.")
        else:
            self._records.append((path, record))
            self._draw()

    def _pick(self) -> None:
        for path in dialogs.pick_files(self, "Overlay sessions", dialogs.SESSIONS):
            with dialogs.explaining(self):
                self.add(path)

    def _draw(self) -> None:
        name, rows = self.parameter.currentText(), []
        for drawn in self.costs, self._means:
            drawn.empty()
        self._means.retitle(f"Mean of {name}")
        for index, (path, record) in enumerate(self._records):
            colour, protocol = theme.SERIES[index % len(theme.SERIES)], record.protocol
            title = path.stem + (" (simulated)" if record.simulated else "")
            series, mark = optimization_series(record), f"{index + 1} {title}"
            dots = self.costs.dots(colour, 8, list(SYMBOLS)[index % len(SYMBOLS)], name=mark)
            dots.setData(series.minutes[~series.rejected], series.cost[~series.rejected])
            if name in protocol.names:
                means = series.means[:, protocol.names.index(name)]
                stroke = list(STROKES)[index % len(STROKES)]
                self._means.relabel(
                    protocol.parameters[protocol.names.index(name)].unit or "no unit"
                )
                self._means.line(colour, 2, stroke, name=mark).setData(series.mean_minutes, means)
            result = HIDDEN if is_blinded(record) else str(validate(record) or "none")
            rows.append((title, protocol.participant.id, protocol.optimizer.strategy, result))
        self.table.fill_rows(rows)
