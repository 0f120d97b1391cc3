"""Keeps a password out of the raw traffic log, even where the cart echoes it in pieces."""

import html
import re
from collections.abc import Callable
from xml.sax.saxutils import escape

HIDDEN = "********"
_PAGES = ("ascii", "cp1252")


class RedactingTap:
    def __init__(self, tap: Callable[[str, bytes], None], password: str) -> None:
        quoted = escape(password, {'"': "&quot;", "'": "&apos;"})
        texts = {password, escape(password), quoted, html.escape(password)}
        forms = {text.encode() for text in texts}
        forms |= {text.encode(page, "xmlcharrefreplace") for text in texts for page in _PAGES}
        self._forms = sorted(forms, key=len, reverse=True)
        self._secret = re.compile(b"|".join(map(re.escape, self._forms)))
        self._tap, self._held = tap, b""

    def __call__(self, direction: str, data: bytes) -> None:
        if direction == "<":
            data = self._held + data
            cut = self._undecided_from(data)
            data, self._held = self._secret.sub(HIDDEN.encode(), data[:cut]), data[cut:]
        if data:
            self._tap(direction, data)

    def _undecided_from(self, data: bytes) -> int:
        """Where the bytes begin that the next read could complete to a password."""
        tails = range(max(0, len(data) - len(self._forms[0])), len(data))
        cut = next(
            (
                i
                for i in tails
                if any(f.startswith(data[i:]) and f != data[i:] for f in self._forms)
            ),
            len(data),
        )
        return next(
            (m.start() for m in self._secret.finditer(data) if m.start() < cut < m.end()), cut
        )
