"""The sketch, built with the Arduino core, on a simulated Uno or Mega."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.devices.rigs import FIRMWARE

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")  # Where Debian's package puts it.
SKETCH = (FIRMWARE / "examples/Ankle/Ankle.ino").read_text()
UNO, MEGA = "atmega328p", "atmega2560"
MEGA_BOOTLOADER = ARDUINO / "bootloaders/stk500v2/stk500boot_v2_mega2560.hex"
_CORE = "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp wiring.c "
_CORE += "wiring_digital.c hooks.c"


def _run(*command, cwd):
    return subprocess.check_output(command, cwd=cwd, text=True)


class Workshop:
    """Builds the simulator, and each chip's core, once."""

    def __init__(self, folder):
        tools = all(map(shutil.which, ["gcc", "avr-g++"])) and ARDUINO.is_dir()
        if not (tools and Path("/usr/include/simavr").is_dir()):
            pytest.skip("needs gcc, and the packages gcc-avr, arduino-core-avr and libsimavr-dev")
        self._folder = folder
        host = Path(__file__).with_name("avr_host.c")
        _run("gcc", "-O2", "-shared", "-fPIC", host, "-lsimavr", "-o", "avr.so", cwd=folder)

    def board(self, chip, sketch=SKETCH, bootloader=None, baud=115200):
        here, core = self._folder / chip, ARDUINO / "cores/arduino"
        variant = ARDUINO / "variants" / ("mega" if chip == MEGA else "standard")
        gcc = ["avr-gcc", f"-mmcu={chip}", "-Os", "-DF_CPU=16000000L", "-DARDUINO=10807"]
        gcc += ["-ffunction-sections", "-fdata-sections", "-fno-exceptions", "-Wl,--gc-sections"]
        gcc += [f"-I{path}" for path in (core, variant, FIRMWARE)]
        if not here.exists():
            here.mkdir()
            for source in [core / name for name in _CORE.split()] + [FIRMWARE / "exolink.c"]:
                standard = "-std=gnu11" if source.suffix == ".c" else "-std=gnu++11"
                _run(*gcc, standard, "-c", source, cwd=here)
        sketch = sketch.replace("Serial.begin(115200)", f"Serial.begin({baud})")
        (here / "sketch.cpp").write_text(f"#include <Arduino.h>\n{sketch}")
        _run(*gcc, "-std=gnu++11", "sketch.cpp", *here.glob("*.o"), "-o", "sketch.elf", cwd=here)
        _run("avr-objcopy", "-O", "ihex", "-R", ".eeprom", "sketch.elf", "sketch.hex", cwd=here)
        symbols = map(str.split, _run("avr-nm", "sketch.elf", cwd=here).splitlines())
        (address,) = [int(words[0], 16) & 0xFFFF for words in symbols if words[-1] == "assisting"]
        files = [here / "sketch.hex", *([bootloader] if bootloader else [])]
        return Avr(ctypes.CDLL(str(self._folder / "avr.so")), chip, baud, files, address)


class Avr:
    """A transport, on a clock that only `sleep` moves. Opening it resets the board."""

    name = "the board"

    def __init__(self, c, chip, baud, files, assisting_at):
        self._c, self._assisting_at = c, assisting_at
        self.now_s, self.opened = 0.0, 0
        c.make(chip.encode(), baud)
        for file in files:
            c.flash(bytes(file))

    @property
    def assisting(self):
        """The sketch's own variable, read from the chip's RAM."""
        return bool(self._c.peek(self._assisting_at))

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds
        assert self._c.run(ctypes.c_double(seconds)), "the sketch crashed"

    def reset(self):
        self._c.reset()

    def open(self):
        self.opened += 1
        self.reset()

    def read(self):
        said = ctypes.create_string_buffer(65536)
        length = self._c.take_said(said)
        return said.raw[:length]

    def write(self, data):
        self._c.hear(data, len(data))

    def close(self):
        pass
