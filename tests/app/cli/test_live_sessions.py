"""The real command against `exoloop emulate` in another process, in real time."""

import json
import os
import signal
import socket
import subprocess

import pytest

from protocols import read_session
from protocols.file.text import edited
from protocols.record.events import State, Status
from protocols.session.verify import first_disagreement
from tests.sessions import emulator, exoloop, pty_to, spawn, text_of, texts, wait_for

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs ptys and POSIX signals")


@pytest.fixture
def rig(tmp_path):
    with emulator("--log", tmp_path / "heard.jsonl") as (process, tables):
        yield Rig(tmp_path, process, tables)


class Rig:
    def __init__(self, folder, process, tables):
        self.folder, self.process, self.tables = folder, process, tables
        self.out = folder / "s.h5"

    def arguments(self, seconds=600, sample_s=60):
        optimizer = {"strategy": "cma", "sample_s": sample_s, "budget_min": seconds / 60}
        (self.folder / "p.toml").write_text(text_of(optimizer=optimizer, **self.tables))
        return "run", self.folder / "p.toml", "--out", self.out, "--headless"

    def heard(self):
        lines = (self.folder / "heard.jsonl").read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines]

    def words(self):
        return [line["word"] for line in self.heard()]

    def wait_for_state(self, state):
        wait_for(lambda: self.out.exists() and read_session(self.out).state.state is state)


def test_a_session_through_a_pty_and_tcp_agrees_with_what_the_emulator_received(rig):
    with pty_to(rig.tables["controller"]["port"]) as port:
        rig.tables["controller"] |= {"port": port, "raw_log": True}
        result = exoloop(*rig.arguments(seconds=9, sample_s=1), "--yes")
    assert result.returncode == 0, result.stderr
    record = read_session(rig.out)
    sets = [tuple(map(float, line["fields"].values())) for line in rig.heard() if line["fields"]]
    assert sets == [row.parameters for row in record.conditions]
    assert [row.status for row in record.conditions] == [Status.MEASURED] * 9
    assert (rig.words()[-1], record.simulated, len(record.generations)) == ("STOP", False, 1)
    assert first_disagreement(record) is None
    assert (rig.folder / "s.h5.controller.log").read_text().count(" SET ") >= 9


@pytest.mark.parametrize("number", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_stops_torque_and_closes_the_file(rig, number):
    with spawn(*rig.arguments(), "--yes") as run:
        wait_for(lambda: "SET" in rig.words())
        run.send_signal(getattr(signal, number))
        assert run.wait() == 3
    assert rig.words()[-1] == "STOP"
    assert read_session(rig.out).conditions[0].status is Status.INTERRUPTED
    assert [file.name for file in rig.folder.glob("s.h5*")] == ["s.h5"]


def test_a_suspended_process_faults_when_it_wakes(rig):
    with spawn(*rig.arguments(), "--yes", stderr=subprocess.PIPE) as run:
        rig.wait_for_state(State.MEASURING)
        run.send_signal(signal.SIGSTOP)
        with pytest.raises(subprocess.TimeoutExpired):
            run.wait(2.5)
        run.send_signal(signal.SIGCONT)
        assert "asleep or stalled" in run.communicate()[1]
    assert (run.returncode, rig.words().count("SET")) == (3, 1)


def test_a_lost_rig_exits_3_and_the_session_resumes_on_other_ports(rig):
    with spawn(*rig.arguments(seconds=4, sample_s=2), "--yes") as run:
        rig.wait_for_state(State.MEASURING)
        rig.process.kill()
        assert run.wait() == 3
    cut = read_session(rig.out).conditions[-1]
    with emulator() as (_, tables):
        ports = "--port", tables["controller"]["port"], "--cart-port", tables["metabolics"]["port"]
        assert exoloop("resume", rig.out, "--headless", *ports).returncode == 2
        assert exoloop("resume", rig.out, "--headless", "--yes", *ports).returncode == 0
    rows = read_session(rig.out).conditions
    assert (cut.status, rows[cut.index + 1].parameters) == (Status.INTERRUPTED, cut.parameters)


def test_a_terminal_asks_before_torque_and_enter_is_stop(rig):
    import pty

    keyboard, terminal = pty.openpty()
    with spawn(*rig.arguments(), stdin=terminal) as run:
        rig.wait_for_state(State.READY)
        assert "SET" not in rig.words()
        os.write(keyboard, b"go\n")
        rig.wait_for_state(State.MEASURING)
        os.write(keyboard, b"note it pinches\n\n")
        rig.wait_for_state(State.PAUSED)
        assert rig.words()[-1] == "STOP"
        os.write(keyboard, b"end\n")
        printed = run.communicate()[0]
    for text in "Torque is about to start", "P01, 70 kg", "peak_torque 0 to 1", "About to apply":
        assert text in printed
    os.close(keyboard)
    os.close(terminal)
    assert (run.returncode, texts(read_session(rig.out), "note")) == (0, ["it pinches"])


def test_the_emulator_listens_on_loopback_alone_and_outlasts_nonsense(rig):
    port = rig.tables["metabolics"]["port"]
    with socket.socket() as other:  # This would fail if the emulator had taken every address.
        other.bind(("127.0.0.2", port))
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.sendall(b"<OmniaXB><a></OmniaXB>")
        assert b"NAK" in link.recv(1000)


@pytest.mark.parametrize("stop", [b"\n", signal.SIGINT])
def test_a_frozen_terminal_does_not_hold_up_a_stop(rig, stop):
    import pty
    import termios

    keyboard, terminal = pty.openpty()
    termios.tcflow(terminal, termios.TCOOFF)
    with spawn(*rig.arguments(), "--yes", stdin=terminal, stdout=terminal, stderr=terminal) as run:
        try:
            wait_for(lambda: "SET" in rig.words(), 40)
            os.write(keyboard, stop) if stop == b"\n" else run.send_signal(stop)
            wait_for(lambda: rig.words()[-1] == "STOP", 40)
        finally:
            run.kill()
    os.close(keyboard)
    os.close(terminal)


def test_a_closed_pipe_is_a_fault(rig):
    with spawn(*rig.arguments(sample_s=1), "--yes", stderr=subprocess.PIPE) as run:
        wait_for(lambda: "SET" in rig.words())
        run.stdout.close()
        assert run.wait() == 3
        errors = run.stderr.read()
    assert "output was closed" in errors
    assert "Traceback" not in errors
    assert rig.words()[-1] == "STOP"
    with spawn("show", rig.out) as show:
        show.stdout.close()
        assert show.wait() == 3


def test_a_link_that_cannot_answer_is_never_said_to_be_off(rig):
    with socket.socket(type=socket.SOCK_DGRAM) as target:
        target.bind(("127.0.0.1", 0))
        text = rig.arguments(seconds=1, sample_s=1)[1].read_text()
        udp = {"kind": "udp", "host": "127.0.0.1", "port": target.getsockname()[1], "baud": None}
        udp["stop_packet"] = [0, 0, 0, 0]
        changes = {("controller", key): value for key, value in udp.items()}
        (rig.folder / "udp.toml").write_text(edited(text, changes))
        result = exoloop("run", rig.folder / "udp.toml", "--out", rig.out, "--headless", "--yes")
    assert result.returncode == 0, result.stderr
    assert "not confirmed" in result.stderr
    assert "Torque is off" not in result.stdout + result.stderr
    assert not any(getattr(entry, "confirmed", False) for entry in read_session(rig.out).entries)
