"""Saves new protocol files."""

import os
from contextlib import nullcontext
from pathlib import Path

from devices import InputError
from protocols.file import disk


def save_text(path: Path, text: str, replace: bool = False) -> None:
    """With `replace`, a file that is there is replaced only once the new one is whole."""
    try:
        with (
            disk.replacing(path) if replace else nullcontext(path) as target,
            disk.patiently(lambda: target.open("wb" if replace else "xb")) as file,
        ):
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
    except FileExistsError:
        raise InputError(
            f"{path}: exists, and is never overwritten. Choose another name."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({disk.cause(error)}).") from None
