"""Opens a protocol's real controller and sources."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from logging.handlers import QueueHandler, QueueListener
from pathlib import Path
from queue import SimpleQueue

from devices import Context, Controller, InputError, Source
from protocols.file import disk
from protocols.file.protocol import Protocol


@dataclass
class Links:
    controller: Controller
    source: Source
    others: dict[str, Source] = field(default_factory=dict)
    _also: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    @property
    def sources(self) -> dict[str, Source]:
        return {"metabolics": self.source, **self.others}

    def close(self) -> None:
        with self._also:
            for source in self.sources.values():
                self._also.callback(source.close)
            self.controller.close()


def open_links(protocol: Protocol, raw_log_stem: Path) -> Links:
    """The drivers, which connect once polled. A raw log is named like `STEM.controller.log`."""
    with contextlib.ExitStack() as logs:

        def context(link: str, raw_log: bool) -> Context:
            tap = _raw_log(Path(f"{raw_log_stem}.{link}.log"), logs) if raw_log else None
            return Context(protocol.names, protocol.folder, tap)

        controller = protocol.controller.create(context("controller", protocol.controller.raw_log))
        source = protocol.metabolics.create(context("metabolics", protocol.metabolics.raw_log))
        others = {
            other.name: other.settings.create(context(other.name, other.settings.raw_log))
            for other in protocol.sources
        }
        return Links(controller, source, others, logs.pop_all())


def _raw_log(path: Path, closing: contextlib.ExitStack) -> Callable[[str, bytes], None]:
    """Appends from another thread, so that a slow disk cannot delay a STOP."""
    try:
        file = disk.patiently(logging.FileHandler, path, encoding="ascii")
    except OSError as error:
        raise InputError(f"{path}: the raw log cannot be written ({error.strerror}).") from None
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    lines: SimpleQueue[logging.LogRecord] = SimpleQueue()
    listener, handler = QueueListener(lines, file), QueueHandler(lines)
    listener.start()
    closing.callback(file.close)
    closing.callback(listener.stop)

    def tap(direction: str, data: bytes) -> None:
        handler.emit(logging.makeLogRecord({"msg": f"{direction} {repr(data)[2:-1]}"}))

    return tap
