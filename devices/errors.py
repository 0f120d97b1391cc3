"""The error that an operator can mend."""

import re
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from importlib.metadata import requires
from importlib.util import find_spec


class InputError(ValueError):
    """Bad input, with one message per mistake: what, where, and what to do."""

    def __init__(self, *messages: str) -> None:
        super().__init__(*messages)
        self.messages = messages

    def __str__(self) -> str:
        return "\n".join(self.messages)


def likely(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is probably a misspelling of."""
    matches = get_close_matches(word.lower(), list(known), 1)
    return matches[0] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the likely word, or else all of them."""
    choices = list(known)
    match = likely(word, choices)
    return f'Did you mean "{match}"?' if match else f"Choose from: {', '.join(choices)}."


def install_command(extra: str) -> str:
    """What to type to add an extra to this very Python. ExoLoop itself is on no package index."""
    lines = (line.partition(";") for line in requires("exoloop") or ())
    wanted = [f'"{it.strip()}"' for it, _, when in lines if re.search(f"== .{extra}['\"]", when)]
    python = re.sub(r"(?i)pythonw\.exe$", "python.exe", sys.executable)
    # Quoted only where it must be: PowerShell takes a quoted path for text, not for a program.
    python = f'"{python}"' if re.search(r"[\s&()']", python) else python
    pip = f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
    return " ".join([pip, *wanted])
