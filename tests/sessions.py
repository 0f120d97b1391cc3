"""Protocols, an engine on a test's own clock, and the real command, for tests of whole sessions."""

import contextlib
import math
import os
import select
import socket
import subprocess
import sys
import threading
import time
import tomllib
from dataclasses import replace
from pathlib import Path

from devices.controllers.exolink_wire import decode
from protocols.engine.commands import Command
from protocols.engine.engine import Engine
from protocols.engine.wiring import Wiring
from protocols.file.parsing import parse_protocol
from protocols.file.text import edited
from protocols.record import Record
from protocols.record.events import Remark, State
from protocols.session.dry_run import DryRun, build_rig
from protocols.session.visits import first_visit

ROOT = Path(__file__).resolve().parents[1]
EXOLOOP = [sys.executable, "-m", "app"]
_ANKLE = (ROOT / "protocols/presets/ankle.toml").read_text(encoding="utf-8")
OPTIMIZATION_ONLY = edited(
    _ANKLE[: _ANKLE.index("[[phase]]")], {("optimizer", "whole_generations"): None}
)


def text_of(extra="", **tables):
    """The ankle protocol without phases. `peak_torque={...}` changes that parameter."""
    changes = {}
    for table, values in tables.items():
        place = ("parameter", 0) if table == "peak_torque" else (table,)
        changes |= {(*place, key): value for key, value in values.items()}
    return edited(OPTIMIZATION_ONLY, changes) + "\n" + extra


def protocol_of(extra="", **tables):
    return parse_protocol(text_of(extra, **tables))


def phases(*tables):
    return "".join("[[phase]]\n" + table.replace("; ", "\n") + "\n" for table in tables)


def exoloop(*arguments, **options):
    command = [*EXOLOOP, *map(str, arguments)]
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options
    )


def spawn(*arguments, **options):
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([*EXOLOOP, *map(str, arguments)], **options)


def wait_for(condition, seconds=90, step_s=0.02):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(step_s)
    return value


def texts(record, kind):
    return [e.text for e in record.entries if isinstance(e, Remark) and e.kind == kind]


@contextlib.contextmanager
def emulator(*arguments):
    """`exoloop emulate` in another process; yields it and the two tables that it prints."""
    with spawn("emulate", "--breath-s", 0.05, "--tau-s", 0.3, *arguments) as process:
        try:
            lines = [process.stdout.readline() for _ in range(9)]
            yield process, tomllib.loads("".join(lines))
        finally:
            process.kill()


@contextlib.contextmanager
def pty_to(url):
    """A pseudo-terminal that leads to this loopback socket; yields its name."""
    import pty
    import tty

    master, slave = pty.openpty()
    tty.setraw(slave)
    link = socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])))
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    os.set_blocking(master, False)
    stop = threading.Event()

    def carry():
        while not stop.is_set():
            for end in select.select([master, link], [], [], 0.05)[0]:
                with contextlib.suppress(OSError):
                    if end is link:
                        os.write(master, link.recv(4096))
                    else:
                        link.sendall(os.read(master, 4096))

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        stop.set()
        thread.join()
        link.close()
        os.close(master)
        os.close(slave)


class Bench:
    """The engine, the real drivers and the emulators, stepped by the test.

    `sent` holds every message that the host wrote. `reply` may rewrite what the device answers.
    """

    def __init__(self, protocol=None, simulated=True, **wiring):
        self.protocol = protocol or protocol_of()
        self.record, self.now_s, self.disk = Record(), 0.0, None
        self.record.add(first_visit(self.protocol, None, simulated))
        self.rig = build_rig(self.protocol)
        self.device, self.participant = self.rig.controller, self.rig.participant
        self.sent, self.held, self.reply = [], [], lambda data: data
        self._connect(**wiring)

    def resume(self, **changes):
        """As after a crash: a new engine and a new visit, on the same device."""
        self.record.interrupt("ExoLoop was cut off")
        self.now_s += 0.125
        self.record.add(replace(self.record.visits[-1], time_s=self.now_s, **changes))
        self._connect()

    def _connect(self, **wiring):
        run = DryRun(self.protocol, self.rig, math.inf, automatic=False)
        self.cable, self.cart_cable = run.cable, run.cart_cable
        self.other_cables = run.other_cables
        read, write = self.cable.read, self.cable.write

        def tapped(data):
            self.sent.append(decode(data.rstrip()))
            write(data)
            self.note_device()

        self.cable.read, self.cable.write = lambda: self.reply(read()), tapped
        links = run.links
        wiring = Wiring(links.controller, links.sources, disk_problem=lambda: self.disk, **wiring)
        self.engine = Engine(self.record, wiring, self.now_s)

    @property
    def state(self):
        return self.engine.state

    @property
    def rows(self):
        return self.record.conditions

    def sets(self):
        return [m for m in self.sent if m.word == "SET"]

    def note_device(self):
        values = self.device.values and tuple(self.device.values.values())
        if not self.held or self.held[-1][1] != values:
            self.held.append((self.now_s, values))

    def settle(self):
        for _ in range(1_000_000):
            if not self.engine.step(self.now_s):
                if not self.engine.optimizer.busy:
                    return
                time.sleep(0.0002)
        raise AssertionError("the engine never came to rest")

    def jump(self, seconds):
        self.now_s += seconds
        self.rig.advance(self.now_s)
        self.note_device()
        self.settle()

    def run(self, seconds, tick_s=0.125):
        for _ in range(round(seconds / tick_s)):
            self.jump(tick_s)

    def until(self, wanted, seconds=900):
        reached = wanted if callable(wanted) else lambda: self.state is wanted
        deadline_s = self.now_s + seconds
        while not reached():
            assert self.now_s < deadline_s, f"stuck at {self.record.state}"
            self.jump(0.25)

    def do(self, request):
        self.engine.send(request)
        self.settle()

    def started(self):
        self.until(State.READY)
        self.do(Command.GO)
        self.until(State.MEASURING)
        return self
