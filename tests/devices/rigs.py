"""The other end of each link: scripted bytes, pseudo-terminals, and the compiled firmware."""

import ctypes
import os
import select
import shutil
import subprocess
import sys
import time
from binascii import crc_hqx
from pathlib import Path

import pytest

import devices

FIRMWARE = Path(devices.__file__).parent / "firmware"
PATIENCE_S = 30
NAMES = ("peak_torque", "peak_time")
HELLO = "OK protocol=1 name=bench parameters=peak_torque,peak_time watchdog_ms=1000"


def line(body):
    return b"%b*%04X\n" % (body.encode(), crc_hqx(body.encode(), 0xFFFF))


def bodies(data):
    """The text of these ExoLink lines, whose checksums must be right."""
    texts = [raw.rpartition(b"*")[0].decode() for raw in data.splitlines()]
    assert b"".join(map(line, texts)) == data
    return texts


def of(kind, reports):
    return [report for report in reports if isinstance(report, kind)]


def until(driver, kind, count=1, now_s=None):
    """Poll until `count` reports of this kind have come. `now_s` holds the driver's clock still."""
    reports, deadline = [], time.monotonic() + PATIENCE_S
    while len(of(kind, reports)) < count:
        assert time.monotonic() < deadline, f"no {kind} among {reports[-10:]}"
        reports += driver.poll(time.monotonic() if now_s is None else now_s)
        time.sleep(0.002)
    return reports


class Wire:
    """A transport in memory. Set `error` to pull the plug."""

    name = "COM4"

    def __init__(self):
        self.incoming = self.outgoing = b""
        self.error = None
        self.opened = 0

    def open(self):
        self._fail()
        self.opened += 1

    def read(self):
        self._fail()
        data, self.incoming = self.incoming, b""
        return data

    def write(self, data):
        self._fail()
        self.outgoing += data

    def close(self):
        pass

    def sent(self):
        data, self.outgoing = self.outgoing, b""
        return data

    def _fail(self):
        if self.error:
            raise OSError(self.error)


class Pty:
    """A serial port under a name that survives `unplug` and `plug`, as a USB adapter's does."""

    def __init__(self, path):
        if not hasattr(os, "openpty"):
            pytest.skip("needs a pseudo-terminal, which this system lacks")
        self.port = str(path)
        self.plug()

    def plug(self):
        import tty

        self.device, self._host = os.openpty()
        tty.setraw(self._host)
        Path(self.port).symlink_to(os.ttyname(self._host))

    def unplug(self):
        if Path(self.port).is_symlink():
            Path(self.port).unlink()
            os.close(self.device)
            os.close(self._host)

    def write(self, data):
        os.write(self.device, data)

    def read(self, wait_s=0):
        ready = select.select([self.device], [], [], wait_s)[0]
        return os.read(self.device, 65536) if ready else b""

    def expect(self, wanted):
        data = b""
        while len(data) < len(wanted) and (more := self.read(PATIENCE_S)):
            data += more
        assert data == wanted


def compiled(output, *flags, source=FIRMWARE / "exolink.c"):
    if sys.platform == "win32" or not shutil.which("gcc"):
        pytest.skip("needs gcc on a POSIX system, to compile the firmware")
    host = Path(__file__).with_name("firmware_host.c")
    subprocess.run(
        ["gcc", "-std=c99", *flags, f"-I{FIRMWARE}", source, host, "-o", output], check=True
    )
    return output


class Board:
    """The compiled firmware as a transport, on a clock that only `sleep` moves."""

    name = "the board"

    def __init__(self, library):
        self.c = ctypes.CDLL(str(library))
        self.c.take_said.restype, self.c.boot.restype = ctypes.c_char_p, ctypes.c_bool
        self.now_s = 0.0
        assert self.c.boot(1000)

    @property
    def motor(self):
        """The parameters in force, or None at zero torque."""
        assisting = ctypes.c_int.in_dll(self.c, "assisting").value
        return list((ctypes.c_float * 2).in_dll(self.c, "motor")) if assisting else None

    @property
    def applies(self):
        return ctypes.c_int.in_dll(self.c, "applies").value

    def greeted(self):
        self.ask("65535 HELLO")
        return self

    def ask(self, body):
        self.write(line(body))
        (reply,) = bodies(self.read())
        return reply

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds
        self.write(b"")

    def open(self):
        pass

    def read(self):
        return self.c.take_said()

    def write(self, data):
        self.c.hear(data, len(data), ctypes.c_uint32(round(1000 * self.now_s)))

    def close(self):
        pass


class Firmware:
    """The compiled firmware as a process behind a pseudo-terminal."""

    def __init__(self, program, pty, log):
        self.port, self._log = pty.port, log
        with log.open("wb") as motor:
            self._process = subprocess.Popen(
                program, stdin=pty.device, stdout=pty.device, stderr=motor
            )

    def motor(self):
        """Each parameter set that the motor took, with None wherever it went to zero torque."""
        lines = self._log.read_text().splitlines()
        return [None if text == "stop" else tuple(map(float, text.split())) for text in lines]

    def close(self):
        self._process.kill()
        self._process.wait()


def breath_xml(vo2, vco2=None, stamp=0, **others):
    fields = {"TimeStamp": stamp, "VO2": vo2, "VCO2": vco2, **others}
    inner = "".join(f"<{k}>{v}</{k}>" for k, v in fields.items() if v is not None)
    return (
        '<?xml version="1.0" encoding="utf-8"?>'
        f"<OmniaXB><RealTime><SetRealTimeInfo>{inner}</SetRealTimeInfo></RealTime></OmniaXB>"
    ).encode()
