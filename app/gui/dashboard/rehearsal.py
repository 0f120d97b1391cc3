"""A dry run's own controls: its speed, and faults to practise on."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from app.gui.widgets import row
from protocols.file.protocol import Protocol
from protocols.session.dry_run import DryRun

_SPEEDS = (1.0, 10.0, 60.0, 300.0, 1000.0)


class SpeedBox(QComboBox):
    def __init__(self, speed: float) -> None:
        super().__init__()
        for each in sorted({*_SPEEDS, speed}):
            self.addItem(f"{each:g}×", each)
        self.setCurrentIndex(self.findData(speed))
        self.setToolTip("Speed")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)


class RehearsalBar(QWidget):
    def __init__(self, dry_run: DryRun, protocol: Protocol) -> None:
        super().__init__()
        self.speed = SpeedBox(dry_run.speed)
        self.cable, self.leak = QCheckBox("Pull cable"), QCheckBox("Leak mask")
        self.speed.currentIndexChanged.connect(
            lambda: setattr(dry_run, "speed", self.speed.currentData())
        )
        self.cable.toggled.connect(lambda on: setattr(dry_run.cable, "pulled", on))
        self.leak.toggled.connect(lambda on: setattr(dry_run.rig.participant, "mask_leaks", on))
        self.answers = QCheckBox("Simulated answers")
        self.answers.setToolTip("Untick it to answer for the participant yourself.")
        self.answers.setChecked(dry_run.answers)
        self.answers.toggled.connect(lambda on: setattr(dry_run, "answers", on))
        layout = row(self.answers, self.cable, self.leak, self.speed)
        layout.setContentsMargins(0, 0, 0, 2)
        self.setLayout(layout)
        self.answers.setVisible(bool(protocol.preference or protocol.comfort.ask))
        self.leak.setVisible(not protocol.needs_no_source)
