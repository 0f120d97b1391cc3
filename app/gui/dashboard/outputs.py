"""The buttons that turn a session into a report or tables."""

from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QPushButton, QWidget

from app.gui import dialogs
from app.gui.widgets import button
from protocols import read_session
from protocols.storage.export import export_session
from protocols.storage.reading import inspect_session


def output_buttons(parent: QWidget, session: Path) -> list[QPushButton]:
    def report() -> None:
        from app.report.page import write_report

        if path := dialogs.pick_new_file(parent, "Save the report", session.with_suffix(".html")):
            with dialogs.explaining(parent):
                write_report(read_session(session), path, session=session)
                _offer(parent, path)

    def export() -> None:
        if folder := dialogs.pick_folder(parent, "Export into a new folder in", session.parent):
            with dialogs.explaining(parent):
                export_session(inspect_session(session), folder / f"{session.stem}-export")
                _offer(parent, folder / f"{session.stem}-export")

    return [button("Report…", report, "primary"), button("Export…", export)]


def open_outside(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.absolute())))


def _offer(parent: QWidget, path: Path) -> None:
    dialogs.Message(parent, f"Wrote {path}", {"Open": lambda: open_outside(path), "Close": None})
