"""The reference firmware, compiled with gcc."""

import ctypes
import math
import random
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.controllers.exolink_wire import format_number, same_as_float32
from tests.devices.rigs import FIRMWARE, HELLO, Board, bodies, compiled, line

SET = "SET peak_torque=0.5 peak_time=0.25"


@pytest.fixture
def board(board):
    return board.greeted()


def test_the_specified_conversation(board):
    for request, reply in [
        (b"1 HELLO*7DF0", f"1 {HELLO}*6571".encode()),
        (b"2 SET peak_torque=0.5 peak_time=0.45*E780", b"2 OK peak_torque=0.5 peak_time=0.45*3066"),
        (b"3 PING*072F", b"3 OK state=assist*DFA2"),
        (b"4 SET peak_torque=9 peak_time=0.45*E5A0", b"4 ERR code=range name=peak_torque*C04B"),
        (b"5 STOP*41C7\r", b"5 OK state=idle*BF22"),
    ]:
        board.write(request + b"\n")
        assert board.read() == reply + b"\n"
    assert board.motor is None


@pytest.mark.parametrize(
    ("pairs", "error"),
    [
        ("peak_torque=0.9 peak_time=0.56", "range name=peak_time"),
        ("peak_torque=-0.001 peak_time=0.3", "range name=peak_torque"),
        ("peak_torque=0.9", "missing name=peak_time"),
        ("peak_torque=0.9 peak_time=0.3 rise=1", "unknown"),
        ("peak_torque=0.9 peak_time=0.3 peak_time=0.3", "value name=peak_time"),
        *[
            (f"peak_torque=0.9 peak_time={text}", "value name=peak_time")
            for text in ("nan", "inf", "", "0,3", "0x0.5", "0.3.1", "3e", "1e999", ".")
        ],
    ],
)
def test_a_refused_set_changes_nothing(board, pairs, error):
    board.ask(f"1 {SET}")
    assert board.ask(f"2 SET {pairs}") == f"2 ERR code={error}"
    assert (board.motor, board.applies) == ([0.5, 0.25], 1)


@pytest.mark.parametrize("pairs", ["peak_torque=0 peak_time=0.1", "peak_torque=1 peak_time=0.55"])
def test_limits_are_inclusive(board, pairs):
    assert board.ask(f"1 SET {pairs}") == f"1 OK {pairs}"


def test_a_repeat_is_answered_but_not_applied_even_after_the_watchdog(board):
    reply = board.ask(f"7 {SET}")
    board.sleep(1)
    assert board.ask(f"7 {SET}") == reply
    assert (board.motor, board.applies) == (None, 1)


def test_stop_is_obeyed_under_a_repeated_number(board):
    board.ask(f"7 {SET}")
    assert board.ask("7 STOP") == "7 OK state=idle"
    assert board.motor is None


@pytest.mark.parametrize("start_s", [0, 2**32 / 1000 - 0.5])
def test_the_watchdog_fires_on_time_even_as_the_clock_wraps(board, start_s):
    board.sleep(start_s)
    board.ask(f"1 {SET}")
    board.sleep(0.999)
    board.write(b"2 PING*0000\n")
    assert board.motor == [0.5, 0.25]
    board.sleep(0.001)
    assert board.motor is None
    assert board.ask("3 PING") == "3 OK state=idle"


def test_a_fault_stops_and_refuses_until_it_is_cleared(board):
    board.ask(f"1 {SET}")
    board.c.set_fault(1)
    assert board.motor is None
    assert board.ask(f"2 {SET}") == "2 ERR code=fault"
    board.ask("3 HELLO")
    assert board.ask("4 STOP") == "4 OK state=fault"
    board.c.set_fault(0)
    assert board.ask("5 PING") == "5 OK state=idle"


@pytest.mark.parametrize("word", ["HELLO", "STOP"])
@pytest.mark.parametrize("mishap", ["boot", "time-out", "passing fault"])
def test_after_losing_torque_it_takes_no_set_until_the_host_knows(board, mishap, word):
    board.ask(f"1 {SET}")
    if mishap == "boot":
        board.c.boot(1000)
    elif mishap == "time-out":
        board.sleep(1)
    else:
        board.c.set_fault(1)
        board.c.set_fault(0)
    assert board.ask(f"2 {SET}") == "2 ERR code=restarted"
    assert board.ask("3 PING") == "3 OK state=idle"
    assert board.ask(f"4 {SET}") == "4 ERR code=restarted"
    assert board.motor is None
    board.ask(f"5 {word}")
    board.sleep(5)  # Silence at zero torque is no time-out.
    board.ask(f"6 {SET}")
    assert board.motor == [0.5, 0.25]


def test_without_a_watchdog_it_answers_nothing(board):
    assert not board.c.boot(0)
    board.write(line(f"1 {SET}"))
    assert (board.read(), board.motor) == (b"", None)


@given(torque=st.floats(0, 1).map(lambda x: round(x, 9)), time=st.floats(0.1, 0.55))
def test_the_host_accepts_every_read_back(firmware_library, torque, time):
    board = Board(firmware_library).greeted()
    reply = board.ask(f"1 SET peak_torque={format_number(torque)} peak_time={format_number(time)}")
    stored = [float(pair.partition("=")[2]) for pair in reply.split()[2:]]
    assert list(map(same_as_float32, (torque, time), stored)) == [True, True]
    assert board.motor == pytest.approx([torque, time], rel=1e-7)


@given(value=st.floats(width=32))
def test_telemetry_prints_any_float(firmware_library, value):
    board = Board(firmware_library)
    board.c.send_torque(ctypes.c_float(value))
    (body,) = bodies(board.read())
    expected = value if math.isfinite(value) else math.nan
    np.testing.assert_allclose(float(body.removeprefix("0 DATA torque=")), expected, rtol=6e-7)


def test_mangled_lines_neither_corrupt_memory_nor_pass_the_limits(tmp_path):
    program = compiled(tmp_path / "board", "-fsanitize=address,undefined", "-fno-sanitize-recover")
    rng, lines = random.Random(0), []
    for sequence in range(1, 20_000):
        values = f"SET peak_torque={rng.uniform(-0.1, 1.1):.3f} peak_time={rng.uniform(0, 0.6):.3f}"
        text = list(f"{sequence} {rng.choice([values] * 3 + ['STOP', 'PING', 'HELLO'])}")
        for _ in range(rng.randrange(3)):
            place = rng.randrange(len(text))
            text[place] = rng.choice("0123456789.e-= *\0\ré") * rng.choice([0, 1, 1, 2, 40, 990])
        lines.append(line("".join(text)) if sequence % 9 else rng.randbytes(30))
    run = subprocess.run(program, input=b"".join(lines), capture_output=True, check=True)
    applied = np.loadtxt([text for text in run.stderr.splitlines() if text != b"stop"])
    assert len(np.unique(applied, axis=0)) > 50
    assert (applied >= [0, 0.1]).all()
    assert (applied <= [1, 0.5500001]).all()
    assert len(bodies(run.stdout)) > len(applied)


def test_it_is_strict_c99_that_needs_only_string_functions(tmp_path, firmware_library):
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-fno-stack-protector"]
    subprocess.run(["gcc", *flags, "-c", FIRMWARE / "exolink.c"], cwd=tmp_path, check=True)
    listing = subprocess.check_output(["nm", "-u", tmp_path / "exolink.o"], text=True)
    needed = {text.split()[-1].strip("_").removesuffix("_chk") for text in listing.splitlines()}
    assert needed <= {"memcmp", "memcpy", "memset", "strchr", "strcmp", "strlen"}


ARDUINO = """
#include <stdint.h>
#include <stdio.h>
enum { LOW, HIGH, OUTPUT, INPUT_PULLUP, LED_BUILTIN };
uint32_t now_ms;
uint32_t millis() { return now_ms; }
void pinMode(int, int) {}
int digitalRead(int) { return HIGH; }
void digitalWrite(int, int level) { if (level) fprintf(stderr, "%u\\n", now_ms); }
struct {
  void begin(long) {}
  void println(const char *text) { puts(text); }
  int available() { return ungetc(getchar(), stdin) != EOF; }
  int read() { return getchar(); }
  int availableForWrite() { return 64; }
  void write(const uint8_t *bytes, size_t length) { fwrite(bytes, 1, length, stdout); }
} Serial;
#include "examples/Ankle/Ankle.ino"
int main() { for (setup(); now_ms < 3000; now_ms++) loop(); }
"""


def test_the_sketch_assists_for_one_stride_until_its_watchdog_fires(tmp_path):
    if not shutil.which("g++"):
        pytest.skip("needs g++, to compile the sketch")
    (tmp_path / "main.cpp").write_text(ARDUINO)
    sources = ["main.cpp", "-x", "c", FIRMWARE / "exolink.c"]
    subprocess.run(["g++", f"-I{FIRMWARE}", *sources, "-o", "sketch"], cwd=tmp_path, check=True)
    pairs = "peak_torque=0.5 peak_time=0.5 rise_time=0.25 fall_time=0.125"
    said = line("9 HELLO") + line(f"1 SET {pairs}")
    run = subprocess.run(tmp_path / "sketch", input=said, capture_output=True, check=True)
    assert f"1 OK {pairs}" in bodies(run.stdout)
    assert "0 DATA torque=0.5" in bodies(run.stdout)
    assert list(map(int, run.stderr.split())) == list(range(251, 625))
