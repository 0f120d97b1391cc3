"""A client for COSMED OMNIA's live stream over TCP."""

import math
import os
from collections.abc import Sequence

from pydantic import Field, SecretStr

from devices.connection import Connection
from devices.metabolics import omnia_wire as wire
from devices.metabolics.base import SourceSettings
from devices.metabolics.rate import RateLimit
from devices.metabolics.redaction import HIDDEN, RedactingTap
from devices.reports import Down, Report, Traffic, Up
from devices.settings import Context
from devices.transports import TcpTransport

PASSWORD_VARIABLE = "EXOLOOP_CART_PASSWORD"
# It is not known that OMNIA answers a login, so after this long the stream is asked for anyway.
LOGIN_S = 2.0
_ADVICE = "Check that OMNIA is running a test, and its host and port."


class OmniaSettings(SourceSettings):
    link_advice = "Switch on OMNIA's live interface, and let its port through the firewall."
    gives_only_gases = True
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(44444, ge=1, le=65535)
    signal_field: str | None = None
    username: str | None = Field(None, min_length=1)
    password: SecretStr | None = Field(None, strict=False, exclude=True, repr=False)

    def create(self, context: Context) -> "Omnia":
        given = self.password.get_secret_value() if self.password else ""
        password = given or os.environ.get(PASSWORD_VARIABLE, "")
        tap = RedactingTap(context.tap, password) if context.tap and password else context.tap
        login = (self.username, SecretStr(password)) if self.username else None
        return Omnia(Connection(TcpTransport(self.host, self.port), tap), self.signal_field, login)


class Omnia:
    """Breaths are timed by arrival, because the format of OMNIA's TimeStamp is unknown."""

    def __init__(
        self,
        connection: Connection,
        signal_field: str | None = None,
        login: tuple[str, SecretStr] | None = None,
    ) -> None:
        self._connection, self._signal_field, self._login = connection, signal_field or "", login
        self._messages, self._limit = wire.MessageSplitter(), RateLimit()
        self._previous: dict[str, str] = {}
        self._enable_at_s = math.inf
        self._advice = _ADVICE

    def poll(self, now_s: float) -> Sequence[Report]:
        reports: list[Report] = []
        change = self._connection.change(now_s)
        if isinstance(change, Down):
            reports.append(Down(f"{change.cause} {self._advice}"))
            self._enable_at_s, self._advice = math.inf, _ADVICE
        elif change is not None:
            self._messages = wire.MessageSplitter()
            self._enable_at_s = now_s + (LOGIN_S if self._login else 0.0)
            if self._login:
                username, password = self._login
                login = wire.login(username, password.get_secret_value())
                self._connection.write(login, logged_as=wire.login(username, HIDDEN))
        if now_s >= self._enable_at_s and self._connection.write(wire.ENABLE):
            self._enable_at_s = math.inf
            reports.append(Up(self._connection.name))
        if data := self._connection.read():
            try:
                for message in self._messages.feed(data):
                    reports += self._hear(message)
            except wire.MessageError as error:
                self._connection.drop(f"The cart's stream is unreadable: {error}.")
        return self._limit(reports, now_s)

    def close(self) -> None:
        self._connection.close()

    def _hear(self, message: bytes) -> list[Report]:
        try:
            fields = wire.fields(message.decode(errors="replace"))
        except wire.MessageError as error:
            return [Traffic("ignored", f"From the cart: {error}")]
        result, logging_in = fields.get("result", "").upper(), self._enable_at_s < math.inf
        if result == "NAK" and logging_in:
            self._connection.drop("OMNIA refused the login.")
            self._advice = f"Check username, and password or {PASSWORD_VARIABLE}."
        elif result == "NAK":
            self._connection.drop("OMNIA refused to send live data.")
            self._advice = "Check that it is running a test, and whether it needs a username."
        elif result == "ACK" and logging_in:
            self._enable_at_s = -math.inf
        reading = wire.reading(fields, self._signal_field)
        if reading is None or fields == self._previous:
            return []
        self._previous = fields
        return [reading]
