"""pylsl, which is optional and needs a native library."""

from importlib import import_module
from typing import Any

from devices.errors import InputError, install_command


def load_pylsl() -> Any:
    try:
        return import_module("pylsl")
    except (ImportError, RuntimeError, OSError) as error:  # RuntimeError: liblsl is missing.
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(
            f"Lab Streaming Layer is not available ({reason}). Install it with: "
            f"{install_command('lsl')}\nIf it is installed, install liblsl too, or set PYLSL_LIB "
            "to its file."
        ) from error
