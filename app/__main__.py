"""Where both programs start: `exoloop`, and `exoloop-window`, which has no console.

It is also installed as the module `exoloop_start`, since a lab's own `app.py` can hide `app`.
It must be able to explain a broken installation, so it needs only the standard library.
"""

import ctypes
import runpy
import subprocess
import sys
import traceback
from pathlib import Path

# Each runs in a process of its own, since Qt aborts the one in which it cannot start.
_DIALOGS = (
    "from PySide6 import QtCore as c, QtWidgets as w; a = w.QApplication([]); "
    "w.QMessageBox(w.QMessageBox.Critical, 'ExoLoop', text, textFormat=c.Qt.PlainText).exec()",
    "from tkinter import messagebox; messagebox.showerror('ExoLoop', text)",
)
_ERROR_ICON_IN_FRONT = 0x10010


def main() -> None:
    if problem := _why_not_importable():
        print(problem, file=sys.stderr)
        sys.exit(2)
    from app import cli

    cli.main()


def window() -> None:
    problem = _why_not_importable()
    if problem is None:
        try:
            from app.cli.window import open_without_console

            sys.exit(open_without_console())
        except Exception as error:
            traceback.print_exc()
            problem = str(error) or repr(error)
            if isinstance(error, ImportError):
                problem += f"\n\nThe installation in {sys.prefix} is not whole. Install it again."
    _show(f"ExoLoop cannot start.\n\n{problem}")
    sys.exit(2)


def _why_not_importable() -> str | None:
    for folder in sys.path:
        # By its path, because `protocols` may be among the hidden.
        if (check := Path(folder, "protocols", "shadowing.py").absolute()).is_file():
            try:
                runpy.run_path(str(check), run_name="__main__")
            except ImportError as error:
                return str(error)
            return None
    return "ExoLoop's folder has been moved or deleted since it was installed. Install it again."


def _show(text: str) -> None:
    if sys.platform == "win32":
        ctypes.windll.user32.MessageBoxW(None, text, "ExoLoop", _ERROR_ICON_IN_FRONT)
        return
    print(text, file=sys.stderr)
    for dialog in _DIALOGS:
        command = [sys.executable, "-P", "-c", f"text = {text!a}; {dialog}"]
        if subprocess.run(command, capture_output=True).returncode == 0:
            return


if __name__ == "__main__":
    main()
