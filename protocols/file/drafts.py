"""Saves new protocol files."""

from pathlib import Path

from devices import InputError


def save_text(path: Path, text: str, replace: bool = False) -> None:
    """With `replace`, a file that is there is replaced only once the new one is whole."""
    target = path.with_name(f"{path.name}.draft") if replace else path
    try:
        with target.open("w" if replace else "x", encoding="utf-8", newline="") as file:
            file.write(text)
        if replace:
            target.replace(path)
    except FileExistsError:
        raise InputError(
            f"{path}: exists, and is never overwritten. Choose another name."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
