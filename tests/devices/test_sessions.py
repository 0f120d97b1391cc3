"""Whole sessions in real time, through each controller and source over its real transport."""

import json
import re
import socket
import struct
import sys
import tomllib
import uuid
from pathlib import Path

import pytest

from protocols import read_session
from protocols.engine.commands import Command, Rating
from protocols.record.events import Condition, Remark, State, StateChanged, Status
from protocols.session.launch import start_session
from tests.devices.benches import MASS_KG, omnia_cart, protocol, recording, repeating, udp_table
from tests.devices.rigs import NAMES, PATIENCE_S

MANUAL = (Path(__file__).parents[2] / "docs" / "connecting.md").read_text(encoding="utf-8")
BROCKWAY_W_KG = (16.58 * 1000 + 4.51 * 800) / 60 / MASS_KG
MEAN_SIGNAL = {"signal": "signal", "estimator": "mean", "goal": "maximise"}


def started(bench, operator=None):
    """`operator` sees each event, and may return a request."""
    path = bench.folder / "S.h5"
    session = start_session(bench, path, confirmed=True, attended=operator is not None)
    if operator:
        session.subscribe(lambda event: (request := operator(event)) and session.send(request))
    return session


def finished(session):
    """The record as saved."""
    session.start()
    try:
        outcome = session.wait(2 * PATIENCE_S)
    finally:
        session.send(Command.END)
        session.wait()
    assert outcome is not None
    assert (outcome.complete, outcome.warning) == (True, None), outcome
    return read_session(session.path)


def run(*args, **tables):
    return finished(started(protocol(*args, **tables)))


def measured(record):
    return [row for row in record.conditions if row.status is Status.MEASURED]


def costs(record):
    return [row.cost for row in measured(record)]


def remarks(record, kind):
    return " ".join(e.text for e in record.entries if isinstance(e, Remark) and e.kind == kind)


def test_the_compiled_firmware_and_omnia_with_a_login(tmp_path, firmware, server):
    with omnia_cart(server, 1000, 800) as cart:
        record = run(
            tmp_path,
            {"kind": "exolink", "port": firmware.port, "raw_log": True},
            cart | {"username": "lab", "password": "open-sesame", "raw_log": True},
            optimizer={"strategy": "cma", "sample_s": 1, "budget_generations": 1},
            limit=[{"channel": "torque", "max": 1.5}],
        )
    assert costs(record) == pytest.approx([BROCKWAY_W_KG] * 6)
    *held, last = firmware.motor()
    assert held == [pytest.approx(row.parameters) for row in record.conditions]
    assert last is None
    assert "watchdog" not in remarks(record, "warning")
    assert r"> 1 HELLO*7DF0\n" in (tmp_path / "S.h5.controller.log").read_text()
    assert (tmp_path / "S.h5.metabolics.log").read_text().count("<Password>********<") == 2
    assert "sesame" not in record.protocol.text
    assert [path for path in tmp_path.glob("S.*") if b"sesame" in path.read_bytes()] == []


def test_serial_text_and_a_serial_cart_with_only_vo2(tmp_path, ptys):
    device, cart, heard = ptys(), ptys(), bytearray()

    def work(_):
        cart.write(b"7;1,000\r\n")
        heard.extend(data := device.read())
        device.write(b"ok\r\n" * data.count(b"\n"))

    controller = {"kind": "serial-text", "port": device.port, "startup_s": 0, "stop_line": "off"}
    controller |= {"line": "{peak_torque},{peak_time}", "reply": "ok", "stop_reply": "ok"}
    source = {"kind": "serial", "port": cart.port, "delimiter": ";", "assumed_rer": 0.8}
    with repeating(work):
        record = run(
            tmp_path, controller, source | {"columns": {"vo2": 2}, "units": {"vo2": "L/min"}}
        )
    assert costs(record) == pytest.approx([BROCKWAY_W_KG] * 2)
    lines = heard.decode().split()
    assert lines[0] == lines[-1] == "off"
    sent = [tuple(map(float, line.split(","))) for line in lines if line != "off"]
    assert sent == [tuple(row.parameters) for row in record.conditions]
    assert re.search("No read-back.*No watchdog", remarks(record, "warning"))


def test_udp_and_a_watched_file_with_only_watts(tmp_path, udp_target):
    with (tmp_path / "live.csv").open("w", buffering=1) as file:
        file.write("time (s),metabolics (W)\n")
        with repeating(lambda count: file.write(f"{count / 20},280\n")):
            record = run(tmp_path, udp_table(udp_target), {"kind": "file", "path": "live.csv"})
    assert costs(record) == pytest.approx([4, 4])
    assert re.search("No read-back.*No watchdog", remarks(record, "warning"))
    received = [(0, 0)]
    for wanted in [*(tuple(row.parameters) for row in record.conditions), (0, 0)]:
        while (packet := struct.unpack("<2d", udp_target.recv(100))) != wanted:
            assert packet == received[-1]
        received.append(packet)


def test_heart_rate_from_a_recording(tmp_path, udp_target):
    source = recording(tmp_path, "Puls", 112) | {"columns": {"heart_rate": "Puls"}}
    record = run(tmp_path, udp_table(udp_target), source, cost={"signal": "heart_rate"})
    assert costs(record) == pytest.approx([112, 112])


def test_emg_and_markers_over_lsl(tmp_path, udp_target, lsl):
    emg, markers = uuid.uuid4().hex, uuid.uuid4().hex
    outlet = lsl.StreamOutlet(lsl.StreamInfo(emg, "EMG", 1, 1000, "float32", emg))
    source = {"kind": "lsl", "stream": emg, "columns": {"signal": 1}, "rectify": True}
    session = started(
        protocol(
            tmp_path, udp_table(udp_target), source, cost=MEAN_SIGNAL, markers={"lsl": markers}
        )
    )
    inlet = lsl.StreamInlet(lsl.resolve_byprop("name", markers, timeout=PATIENCE_S)[0])
    inlet.open_stream(PATIENCE_S)
    with repeating(lambda _: outlet.push_chunk([[0.25], [-0.25]] * 25)):
        record = finished(session)
    assert costs(record) == [0.25, 0.25]
    for row in record.conditions:
        start, end = (json.loads(inlet.pull_sample(PATIENCE_S)[0][0]) for _ in range(2))
        assert (start["event"], start["condition"]) == ("start", row.index)
        assert (end["event"], end["status"]) == ("end", row.status)
        assert start["parameters"] == dict(zip(NAMES, row.parameters, strict=True))


@pytest.mark.parametrize(("goal", "sign"), [("minimise", -1), ("maximise", 1)])
def test_a_device_set_by_hand_and_a_typed_rating(tmp_path, goal, sign):
    prompts, rows = [], []

    def operator(event):
        if isinstance(event, Condition):
            rows.append(event)
        elif isinstance(event, StateChanged) and event.state is State.SETTING:
            prompts.append(event.message)
            return Command.GO
        elif isinstance(event, StateChanged) and event.state is State.RATING:
            return Rating(10 * rows[-1].parameters[0])
        return None

    optimizer = {"strategy": "cma", "sample_s": 0.01, "budget_generations": 4}
    cost = {"signal": "rating", "goal": goal}
    bench = protocol(tmp_path, {"kind": "manual"}, {"kind": "none"}, optimizer=optimizer, cost=cost)
    record = finished(started(bench, operator))
    torques = [row.parameters[0] for row in measured(record)]
    assert costs(record) == pytest.approx([10 * torque for torque in torques])
    assert all(f"peak_torque = {t:g}" in text for t, text in zip(torques, prompts, strict=True))
    assert sign * (sum(torques[-6:]) / 6 - 0.5) > 0.2


LAB_CONTROLLER = """
from devices import Applied, ControllerSettings, Held, Stopped, Traits, Up

commands = []

class Settings(ControllerSettings):
    def create(self, context):
        return Driver()

class Driver:
    traits = Traits(read_back=True, watchdog=True)
    def __init__(self):
        self.reports = [Up("ours")]
    def poll(self, now_s):
        reports, self.reports = self.reports, []
        return reports
    def apply(self, values, now_s):
        commands.append(tuple(values.values()))
        self.reports.append(Applied())
    def confirm(self, now_s):
        self.reports.append(Held())
    def stop(self, now_s):
        commands.append(None)
        self.reports.append(Stopped())
    def close(self):
        pass
"""


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def test_the_manuals_own_driver_and_a_labs_controller(tmp_path, monkeypatch):
    (project,) = [
        tomllib.loads(text)["project"] for text in examples("toml") if "[project]" in text
    ]
    groups = project["entry-points"] | {"exoloop.controllers": {"ours": "lab_exo:Settings"}}
    installed = tmp_path / "lab_treadmill-1.0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(
        "".join(f"[{g}]\n{k} = {v}\n" for g, points in groups.items() for k, v in points.items())
    )
    (tmp_path / "lab_treadmill.py").write_text(*examples("python"))
    (tmp_path / "lab_exo.py").write_text(LAB_CONTROLLER)
    monkeypatch.syspath_prepend(tmp_path)
    with socket.socket(type=socket.SOCK_DGRAM) as treadmill:
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind(("127.0.0.1", 0))
            address = free.getsockname()
        source = {"kind": "treadmill", "port": address[1]}
        with repeating(lambda _: treadmill.sendto(b"1.25", address)):
            record = run(tmp_path, {"kind": "ours"}, source, cost=MEAN_SIGNAL)
    assert costs(record) == [1.25, 1.25]
    commands = sys.modules["lab_exo"].commands
    assert list(filter(None, commands)) == [tuple(row.parameters) for row in record.conditions]
    assert commands[-1] is None


@pytest.mark.parametrize("example", [text for text in examples("toml") if "kind =" in text])
def test_the_manuals_tables_load(tmp_path, example):
    tables = {"controller": {"kind": "manual"}, "metabolics": {"kind": "omnia"}}
    bench = protocol(tmp_path, **tables | tomllib.loads(example))
    assert re.search('kind = "(.*)"', example)[1] in (bench.controller.kind, bench.metabolics.kind)
