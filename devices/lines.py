"""Cuts a byte stream into lines, in bounded memory."""

MAX_LINE_BYTES = 1024


class LineSplitter:
    """A line longer than `limit`, newline included, is counted and dropped whole.

    With `keep_ends` its end is kept, for lines whose checksum tells where they begin.
    """

    def __init__(self, limit: int = MAX_LINE_BYTES, keep_ends: bool = False) -> None:
        self.dropped = 0
        self._limit, self._keep_ends = limit, keep_ends
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *whole, rest = (self._partial + data).split(b"\n")
        # Keeping one byte too many marks the line as overlong until its newline comes.
        self._partial = rest[-self._limit - 2 :]
        lines = [line.removesuffix(b"\r") for line in whole]
        kept = [line for line in lines if len(line) < self._limit]
        self.dropped += len(lines) - len(kept)
        return [line[1 - self._limit :] for line in lines] if self._keep_ends else kept

    def take_partial(self) -> bytes:
        """What has come of the next line, which then starts anew."""
        partial, self._partial = self._partial, b""
        return partial
