"""Who is at which visit, and the way to the next one."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEventLoop, Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QApplication, QPlainTextEdit, QPushButton, QWidget

from app.gui import dialogs
from app.gui.cohort.forms import AddDialog, CorrectionDialog, NewCohortDialog, VisitDialog
from app.gui.editor.check_dialog import CheckDialog
from app.gui.theme import px
from app.gui.widgets import Table, button, chain_focus, column, label, row
from app.report import cohort_words
from app.wording import printable
from devices import InputError
from protocols.cohort.plan import FILE_NAME, Cohort, load_cohort
from protocols.cohort.pooling import pool
from protocols.cohort.progress import Gathered, Progress, Slot, gather_cohort, next_slot
from protocols.cohort.starting import Prepared, chosen_slot, common_protocol, start_visit
from protocols.storage.recent import recent_cohort, remember_cohort


class CohortPage(QWidget):
    left = Signal()
    session_wanted = Signal(object)
    resume_wanted = Signal(object)
    replay_wanted = Signal(object)

    def __init__(self, dry_run_speed: float) -> None:
        super().__init__()
        self.path, self._speed = recent_cohort(), dry_run_speed
        self._cohort: Cohort | None = None
        self._gathered = Gathered("", [], [], [])
        self._title, self._result = label("Cohort", "title"), label(role="message", wrap=True)
        self._folder = label("Open a cohort's folder, or make a new one.", "quiet", wrap=True)
        self.table, self.notes = Table([], []), QPlainTextEdit(readOnly=True)
        self.notes.setMaximumHeight(px(120))
        self._go = self._button("Start next visit…", self._start_next, "primary")
        self._later = self._button("Start another visit…", self._start_other)
        self._replay = self._button("Replay", self._replay_chosen)
        self._of_file = [button("Edit its file", self._edit), button("Refresh", self.refresh)]
        self._of_cohort = [
            self._button("Correct…", lambda c: CorrectionDialog(self, c, self._own, self.refresh)),
            self._button("Check the rig…", self._check),
            self._button("Add participant…", lambda c: AddDialog(self, c, self.refresh)),
            self._button("Group report…", self._report),
        ]
        top = [
            button("Open…", self._pick),
            button("New…", lambda: NewCohortDialog(self, lambda made: self.open(made.path))),
            *self._of_file,
            button("Start page", self.left.emit),
        ]
        self._layout = column(
            row((self._title, 1), *top),
            self._folder,
            self._result,
            (self.table, 1),
            row(
                self._go, self._later, self._replay, self._of_cohort[0], None, *self._of_cohort[1:]
            ),
            self.notes,
        )
        self._title.setWordWrap(True)
        self._layout.setContentsMargins(px(40), px(20), px(40), px(20))
        self._layout.setSpacing(px(12))
        self.setLayout(self._layout)

    def open(self, path: Path) -> None:
        self.path = path
        self.refresh()

    def refresh(self) -> None:
        self._cohort, self._gathered = None, Gathered("", [], [], [])
        notes: list[str] = []
        QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
        try:
            if self.path:
                self._folder.setText(str(self.path.parent))
                self._cohort = load_cohort(self.path)
                remember_cohort(self.path)
                self._gathered = gather_cohort(self._cohort, _keep_drawing)
                common_protocol(self._cohort)
        except InputError as error:
            notes += error.messages
        finally:
            QApplication.restoreOverrideCursor()
        self._draw(notes)

    def _draw(self, notes: list[str]) -> None:
        cohort, gathered, pooled = self._cohort, self._gathered, pool(self._gathered)
        title = "SIMULATED: " * cohort.options.simulated + cohort.name if cohort else "Cohort"
        self._title.setText(title)
        results = [f"{group.label}: {group.headline}" for group in pooled.groups]
        results += map(str, pooled.preferences)
        lines = [pooled.why_apart, *(results or [cohort_words.NO_RESULT])] if cohort else []
        self._result.setText("\n".join(filter(None, lines)))
        notes += gathered.problems + [f"Correction: {each}" for each in gathered.corrections]
        notes += [caution for group in pooled.groups for caution in group.cautions]
        self.notes.setPlainText("\n".join(map(printable, notes)))
        self.notes.setVisible(bool(notes))
        heading, *rows = cohort_words.roster_table(cohort, gathered.slots) if cohort else [[]]
        was, at = self.table, self.table.currentIndex()
        self.table = Table(heading, [130, *[0] * (len(heading) - 2), 160] if rows else [])
        self.table.fill_rows(rows)
        self.table.selectionModel().selectionChanged.connect(self._offer)
        chosen = min(max(0, at.row()), len(rows) - 1), min(max(0, at.column()), len(heading) - 1)
        self.table.setCurrentIndex(self.table.model().index(*chosen))
        self._layout.replaceWidget(was, self.table)
        was.hide()
        was.deleteLater()
        chain_focus(self, self)
        self._offer()

    @property
    def _own(self) -> list[Slot]:
        """The chosen participant's visits."""
        rows, cohort = self.table.selectionModel().selectedRows(), self._cohort
        member = cohort.roster[rows[0].row()] if cohort and rows else None
        return [slot for slot in self._gathered.slots if slot.member == member]

    def _offer(self) -> None:
        own, due = self._own, next_slot(self._own)
        verb = "Resume" if due and due.progress is Progress.UNFINISHED else "Start"
        self._go.setText(f"{verb} {due.member.id}: {due.visit.name}…" if due else "No visit is due")
        self._go.setEnabled(due is not None)
        self._later.setEnabled(any(s.progress is Progress.PLANNED and s is not due for s in own))
        self._replay.setEnabled(any(slot.result for slot in own))
        for each in self._of_file:
            each.setEnabled(self.path is not None)
        for each in self._of_cohort:
            each.setEnabled(bool(own))

    def _button(self, text: str, act: Callable[[Cohort], object], role: str = "") -> QPushButton:
        """The file is read anew first: it may have been edited since the page was drawn."""

        def press() -> None:
            chosen = self._own[0].member
            self.refresh()
            if self._cohort and self._own and self._own[0].member.id == chosen.id:
                with dialogs.explaining(self):
                    act(self._cohort)

        return button(text, press, role)

    def _start_next(self, cohort: Cohort) -> None:
        due = chosen_slot(cohort, self._own)
        if due.progress is Progress.UNFINISHED:
            self.resume_wanted.emit(due.path)
        else:
            self._ask_facts(cohort, due)

    def _start_other(self, cohort: Cohort) -> None:
        due = next_slot(self._own)
        others = [s for s in self._own if s.progress is Progress.PLANNED and s is not due]
        for slot in others[:1]:
            self._ask_facts(cohort, slot)

    def _ask_facts(self, cohort: Cohort, slot: Slot) -> None:
        def start(prepared: Prepared) -> None:
            session, warning = start_visit(cohort, prepared, self._speed)
            self.session_wanted.emit(session)
            if warning:
                dialogs.tell(self.window(), warning)

        VisitDialog(self, cohort, self._own, slot, start)

    def _check(self, cohort: Cohort) -> None:
        if cohort.options.simulated:
            raise InputError("This cohort is simulated, so it uses no rig.")
        CheckDialog(self, common_protocol(cohort), cohort.path.absolute().parent)

    def _replay_chosen(self, cohort: Cohort) -> None:
        """The visit whose cell was clicked, or else the latest."""
        begun, at = [slot for slot in self._own if slot.result], self.table.currentIndex().column()
        clicked = [slot for slot in begun if slot.visit in cohort.visits[at - 1 : at]]
        for slot in (clicked or begun)[-1:]:
            self.replay_wanted.emit(slot.path)

    def _report(self, cohort: Cohort) -> None:
        from app.report.cohort import write_cohort_report

        if out := dialogs.pick_new_file(
            self, "Save the report", cohort.path.with_name("group.html")
        ):
            table = write_cohort_report(pool(self._gathered), out)
            text = f"Wrote {out.name} and {table.name} in {out.parent}."
            dialogs.Message(self, text, {"Open the report": lambda: _show(out), "OK": None})

    def _pick(self) -> None:
        start = self.path.parent if self.path else Path()
        if folder := dialogs.pick_folder(self, "A cohort's folder", start):
            self.open(folder / FILE_NAME)

    def _edit(self) -> None:
        if self.path and not _show(self.path):
            dialogs.tell(self, f"Open {self.path} in a text editor, save it, then press Refresh.")


def _show(path: Path) -> bool:
    return QDesktopServices.openUrl(QUrl.fromLocalFile(path.absolute()))


def _keep_drawing() -> None:
    QApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
