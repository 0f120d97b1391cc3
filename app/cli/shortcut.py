"""The command that lets an operator start ExoLoop by double-click."""

import re
import sys
from importlib.metadata import files
from pathlib import Path
from typing import Annotated

import typer

from devices import InputError

_PROGRAM = "exoloop-window"
_SUFFIXES = {"win32": ".lnk", "darwin": ".command"}


def shortcut(
    folder: Annotated[
        Path | None, typer.Option(help="Where to put it; by default, on the desktop.")
    ] = None,
) -> None:
    """Make a shortcut that opens the window, with no console."""
    import platformdirs

    from app.cli.window import link
    from protocols.file import disk

    program, folder = _program(), (folder or platformdirs.user_desktop_path()).absolute()
    if not folder.is_dir():
        raise InputError(f"The folder {folder} does not exist. Choose another with --folder.")
    path = folder / f"ExoLoop{_SUFFIXES.get(sys.platform, '.desktop')}"
    try:
        with disk.replacing(path) as draft:
            if path.suffix == ".desktop":
                disk.patiently(draft.write_text, _desktop_entry(program), encoding="utf-8")
                draft.chmod(0o755)
            else:
                link(program, draft)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({disk.cause(error)}).") from error
    typer.echo(f"Made {path}. Make it again if you move ExoLoop.")


def _program() -> Path:
    for file in files("exoloop") or ():
        if file.name in (_PROGRAM, f"{_PROGRAM}.exe"):
            return Path(file.locate()).resolve()
    raise InputError(f"This installation has no {_PROGRAM}. Install ExoLoop again.")


def _desktop_entry(program: Path) -> str:
    # The freedesktop.org rules: escaped once as an argument, and once more as a value.
    quoted = re.sub(r'["`$\\]', r"\\\g<0>", str(program)).replace("\\", r"\\").replace("%", "%%")
    return (
        "[Desktop Entry]\nType=Application\nName=ExoLoop\nIcon=applications-science\n"
        f'Exec="{quoted}"\nTerminal=false\n'
    )
