"""What is known of the benefit so far: the result, and the advice on when to stop."""

from concurrent.futures import Future, ThreadPoolExecutor

from PySide6.QtWidgets import QWidget

from app.gui.dashboard.frame import Frame
from app.gui.widgets import column, label
from protocols.analysis.preference import preference
from protocols.analysis.stopping import advice
from protocols.analysis.validation import validate
from protocols.record import Record
from protocols.record.events import Kind
from protocols.record.schedule import is_complete

_FITTER = ThreadPoolExecutor(1, "findings")


class Findings(QWidget):
    """Their fits can take tenths of a second. While a session runs, Esc does not wait for them."""

    def __init__(self) -> None:
        super().__init__()
        self._labels = label(role="heading", wrap=True), label(wrap=True)
        layout = column(*self._labels)
        layout.setSpacing(3)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self._asked: object = None
        self._fitting: Future[tuple[str, str]] | None = None
        self._show(("", ""))

    def draw(self, frame: Frame) -> None:
        record = frame.record
        if not frame.running:
            if self._fitting or frame.progress != self._asked:
                self._asked, self._fitting = frame.progress, None
                self._show(_texts(record, frame.blinded))
            return
        if self._fitting and self._fitting.done():
            done, self._fitting = self._fitting, None
            self._show(done.result())
        if self._fitting is None and frame.progress != self._asked:
            self._asked = frame.progress
            # A copy, since the window goes on adding to its record.
            self._fitting = _FITTER.submit(_texts, record.until(record.time_s), frame.blinded)

    def _show(self, texts: tuple[str, str]) -> None:
        for each, text in zip(self._labels, texts, strict=True):
            each.setText(text)
            each.setVisible(bool(text))
        self.setVisible(any(texts))


def _texts(record: Record, blinded: bool) -> tuple[str, str]:
    optimizing = not record.conditions or record.conditions[-1].kind is not Kind.VALIDATION
    return _result(record, blinded), str(advice(record) or "") if optimizing else ""


def _result(record: Record, blinded: bool) -> str:
    validation = None if blinded else validate(record)
    if validation and validation.headline:
        return f"{'Validated' if is_complete(record) else 'Validation so far'}: {validation}"
    benefit = record.generations[-1].view.get("benefit") if record.generations else None
    # The advice has the gain too, and its interval is the tested one.
    if benefit and not advice(record):
        gain = "{:.0f}% ({:.0f}% to {:.0f}%)".format(*benefit)
        return f"Predicted gain over the start: {gain}, not validated"
    if not blinded and (found := preference(record)) and found.headline:
        return f"Blind comparisons: {found.headline}"
    return ""
