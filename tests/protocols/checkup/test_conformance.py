"""The conformance test passes the reference firmware, and catches each way of spoiling it."""

import pytest

from devices.controllers import exolink_bench
from protocols.checkup import conformance
from tests.devices.benches import protocol
from tests.devices.rigs import FIRMWARE, Board, compiled

# The check that must fail, and the change to the firmware's source.
FLAWS = {
    "Handshake": (" protocol=1 ", " protocol=2 "),
    "Read-back": ("name, link->values[i])", "name, (int)link->values[i])"),
    "Stop": ("if (stops) go_idle", "if (stops && *word == 'H') go_idle"),
    "New host": ("if (stops) go_idle", "if (stops && *word == 'S') go_idle"),
    "Repeats": ("if (stops || sequence != link->sequence) obey", "obey"),
    "Limits": (" || staged[i] > config->parameters[i].max", ""),
    "All or none": ('if (!seen[i]) code = "missing";', ""),
    "Noise": ("if (memcmp(expected", "if (length < 20 && memcmp(expected"),
    "Framing": ("rest[length - 1] == '\\r'", "0"),
    "Heartbeat": ("link->heard_ms = now_ms;", "if (*word == 'S') link->heard_ms = now_ms;"),
    "Watchdog": ("if (!link->spoiled) hear", "link->heard_ms = now_ms; if (!link->spoiled) hear"),
    "No restart": ("        link->armed = false;\n", ""),
}


@pytest.fixture
def on_the_bench(tmp_path, monkeypatch):
    def checks(board):
        monkeypatch.setattr(exolink_bench, "time", board)
        monkeypatch.setattr(conformance, "SerialTransport", lambda *_: board)
        bench = protocol(tmp_path, {"kind": "exolink", "port": "COM4"}, {"kind": "omnia"})
        return conformance.check_firmware(bench)

    return checks


def test_the_reference_firmware_conforms_and_is_idle_between_trials(on_the_bench, board):
    results = [(check.name, check.ok, board.motor) for check in on_the_bench(board)]
    assert results == [(name, True, None) for name in [*FLAWS, "Reply time"]]


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_fails_its_own_check_and_no_other(on_the_bench, tmp_path, flaw):
    source, (sound, spoilt) = (FIRMWARE / "exolink.c").read_text(), FLAWS[flaw]
    assert source.count(sound) == 1
    (tmp_path / "flawed.c").write_text(source.replace(sound, spoilt))
    library = compiled(tmp_path / "flawed.so", "-shared", "-fPIC", source=tmp_path / "flawed.c")
    failed = [check for check in on_the_bench(Board(library)) if not check.ok]
    assert [check.name for check in failed] == [flaw]
    assert "Mend the firmware" in failed[0].advice


def test_slow_replies_fail(on_the_bench, firmware_library):
    class Slow(Board):
        def read(self):
            self.now_s += 0.4 if (said := super().read()).count(b" ERR ") else 0
            return said

    assert [c.name for c in on_the_bench(Slow(firmware_library)) if not c.ok] == ["Reply time"]


def test_an_interruption_leaves_torque_off(on_the_bench, firmware_library):
    class Interrupted(Board):
        def read(self):
            if self.motor:
                raise KeyboardInterrupt
            return super().read()

    board = Interrupted(firmware_library)
    with pytest.raises(KeyboardInterrupt):
        list(on_the_bench(board))
    assert (board.applies, board.motor) == (1, None)
