"""A session's panels and tabs, the same live and in replay."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from app.gui.dashboard.frame import Frame
from app.gui.dashboard.panels import Banner, StatusStrip, ValuesPanel
from app.gui.dashboard.preference_tab import PreferenceTab
from app.gui.dashboard.strategy_tab import StrategyTab
from app.gui.dashboard.tabs import ConditionsTab, LogTab, OverviewTab, ParametersTab, Tab
from app.gui.theme import px
from app.gui.widgets import column, row, tab_widget
from protocols.record import Record


class Dashboard(QWidget):
    """`corner` stands beside the banner, above the parameters."""

    def __init__(self, record: Record, corner: QWidget) -> None:
        super().__init__()
        protocol = record.protocol
        self.banner, self.strip = Banner(), StatusStrip(record.simulated, protocol)
        self.values = ValuesPanel(protocol)
        self.overview, self.conditions = OverviewTab(protocol, self.choose), ConditionsTab(protocol)
        self.parameters, self.strategy = ParametersTab(protocol), StrategyTab(protocol)
        self.log, self.tabs = LogTab(), tab_widget()
        self.tabs.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.tabs.setMinimumHeight(px(120))  # The plots give way to a prompt or a question.
        for name in "overview", "parameters", "conditions", "strategy", "log":
            self.tabs.addTab(getattr(self, name), name.capitalize())
        if phase := protocol.preference:
            self.preference = PreferenceTab(protocol, phase.comparisons)
            self.tabs.insertTab(0, self.preference, "Preference")
            self.tabs.setCurrentIndex(0)
            for tab in (self.overview, self.parameters, self.strategy) * protocol.needs_no_source:
                self.tabs.setTabVisible(self.tabs.indexOf(tab), False)
        corner.setFixedSize(self.values.maximumWidth(), self.banner.maximumHeight())
        left = column(self.banner, self.strip, (self.tabs, 1))
        layout = row((left, 1), column(corner, (self.values, 1)))
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self._frame: Frame | None = None
        self._drawn: object = None
        self.tabs.currentChanged.connect(self._draw_tab)
        self.conditions.table.selectionModel().selectionChanged.connect(self._draw_tab)

    def draw(self, frame: Frame) -> None:
        self._frame = frame
        for panel in self.banner, self.strip, self.values:
            panel.draw(frame)
        if frame.progress != self._drawn:
            self._drawn = frame.progress
            self.strip.draw_progress(frame)
        self._draw_tab()

    def choose(self, index: int) -> None:
        """Show this condition's breaths and fit."""
        self.tabs.setCurrentWidget(self.conditions)
        self.conditions.table.selectRow(index)

    def _draw_tab(self) -> None:
        if self._frame and isinstance(tab := self.tabs.currentWidget(), Tab):
            tab.draw(self._frame)
