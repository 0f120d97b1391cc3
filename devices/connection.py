"""Keeps a transport open, without ever making the engine wait for it."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future

from devices.reports import Down, Up
from devices.transports import Transport

_RETRY_S = 1.0


class Connection:
    """Opens, and after any error reopens, in the background.

    With `background=False` it opens in the caller's thread, which keeps a dry run repeatable.
    """

    def __init__(
        self,
        transport: Transport,
        tap: Callable[[str, bytes], None] | None = None,
        background: bool = True,
    ) -> None:
        self.name = transport.name
        self.is_open = False
        self._transport, self._tap, self._background = transport, tap, background
        self._opening: Future[None] | None = None
        self._next_try_s = -math.inf
        self._loss: str | None = None
        self._closed = False

    def change(self, now_s: float) -> Up | Down | None:
        """Call on every poll, before reading: the port has just opened, failed, or neither."""
        if self._loss is not None:
            loss, self._loss = self._loss, None
            self._next_try_s = now_s + _RETRY_S
            return Down(loss)
        if self.is_open or self._closed:
            return None
        if self._opening is None and now_s >= self._next_try_s:
            self._opening = Future()
            if self._background:
                threading.Thread(target=self._reopen, args=[self._opening], daemon=True).start()
            else:
                self._reopen(self._opening)
        if self._opening is None or not self._opening.done():
            return None
        error, self._opening = self._opening.exception(), None
        if error is not None:
            self._next_try_s = now_s + _RETRY_S
            return Down(f"Cannot open {self.name} ({error}).")
        self.is_open = True
        return Up(self.name)

    def read(self) -> bytes:
        if not self.is_open:
            return b""
        try:
            data = self._transport.read()
        except OSError as error:
            self.drop(f"Lost {self.name} ({error}).")
            return b""
        if data and self._tap:
            self._tap("<", data)
        return data

    def write(self, data: bytes, logged_as: bytes | None = None) -> bool:
        """Whether the bytes left. `logged_as` stands in for secrets in the raw log."""
        if not self.is_open:
            return False
        try:
            self._transport.write(data)
        except OSError as error:
            self.drop(f"Lost {self.name} ({error}).")
            return False
        if self._tap:
            self._tap(">", logged_as or data)
        return True

    def drop(self, cause: str) -> None:
        """Give the port up; `change` reports the cause, and later reopens it."""
        self.is_open, self._loss = False, cause

    def close(self) -> None:
        self._closed, self.is_open = True, False
        if self._opening is None:
            self._transport.close()
        else:
            self._opening.add_done_callback(lambda _: self._transport.close())

    def _reopen(self, result: Future[None]) -> None:
        try:
            self._transport.close()
            self._transport.open()
        except Exception as error:
            result.set_exception(error)
        else:
            result.set_result(None)
