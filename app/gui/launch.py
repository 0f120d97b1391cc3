"""Opens the window, and sees any session to its end however the window goes."""

import gc
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QFile, QTimer
from PySide6.QtWidgets import QApplication

from app.gui import dialogs, theme
from app.gui.window import MainWindow
from app.interrupts import ending_on_signals, exit_status
from protocols.engine.commands import Alarm, Command
from protocols.session.runner import Session


def prepare() -> QApplication:
    from pyqtgraph.util.garbage_collector import GarbageCollector

    application = QApplication.instance() or QApplication(["ExoLoop"])
    assert isinstance(application, QApplication)
    theme.fit_screen(application)
    theme.apply_theme()
    # The engine's thread gets its turn within a millisecond of a STOP, even while plots draw.
    sys.setswitchinterval(0.001)
    # Qt crashes if its objects are collected on another thread. Freezing keeps collections short.
    gc.collect()
    gc.freeze()
    application.setProperty("collector", GarbageCollector())
    return application


def launch(session: Session | None = None, replay: Sequence[Path] = ()) -> int:
    application, window = prepare(), MainWindow()

    def end() -> None:
        if window.last_session:
            window.last_session.send(Command.END)

    def on_error(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        text = f"The window hit an error: {error!r}."
        if window.live and window.live.is_running:
            window.live.session.send(Alarm(text))
        elif not window.findChildren(dialogs.Message):
            dialogs.tell(window, text)
        traceback.print_exception(kind, error, trace)

    sys.excepthook = on_error
    with ending_on_signals(end) as signalled:
        # Python runs its signal handlers only when Qt hands control back to it.
        watch = QTimer(interval=50)
        watch.timeout.connect(lambda: signalled.is_set() and application.exit())
        watch.start()
        try:
            window.showMaximized() if _is_small(window) else window.show()
            if session:
                window.run(session)
            elif replay:
                window.replay(replay[0], replay[1:])
            application.exec()
        finally:
            end()
            last = window.last_session or session
            outcome = last.wait() if last and last.has_started else None
    for problem in filter(None, (outcome.fault, outcome.warning) if outcome else ()):
        print(problem, file=sys.stderr)
    return exit_status(outcome, signalled.is_set()) if outcome else 0


def make_link(target: Path, shortcut: Path) -> None:
    file = QFile(str(target))
    if not file.link(str(shortcut)):
        raise OSError(file.errorString())


def _is_small(window: MainWindow) -> bool:
    return window.screen().availableGeometry().height() < window.height() + 80
