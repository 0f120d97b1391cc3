"""Cuts a byte stream into lines, in bounded memory."""

MAX_LINE_BYTES = 1024


class LineSplitter:
    """A line longer than `limit`, newline included, is dropped whole and counted."""

    def __init__(self, limit: int = MAX_LINE_BYTES) -> None:
        self.dropped = 0
        self._limit = limit
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *whole, rest = (self._partial + data).split(b"\n")
        # Keeping one byte too many marks the line as overlong until its newline comes.
        self._partial = rest[: self._limit + 2]
        lines = [line.removesuffix(b"\r") for line in whole]
        kept = [line for line in lines if len(line) < self._limit]
        self.dropped += len(lines) - len(kept)
        return kept
