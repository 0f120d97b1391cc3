import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.wording import briefing, state_message
from devices import Applied, Context, InputError, Stopped, Up
from devices.controllers.openhip_wire import NAMES, Frame, FrameSplitter, Type
from devices.simulation.bluetooth.openhip import EmulatedOpenHip
from protocols.engine.commands import Command
from protocols.record.events import State
from tests.devices.bluetooth.benches import PRESETS, AirBench, preset
from tests.sessions import texts, wait_for

PROTOCOL = preset("openhip")


@pytest.fixture
def bench():
    with AirBench(PROTOCOL) as bench:
        yield bench


def spring(exo, trap):
    """As the next parameters arrive."""
    receive = exo.receive

    def once(frame):
        if frame.type != Type.PARAMETERS:
            return receive(frame)
        del exo.receive
        trap(frame)

    exo.receive = once


def sets(exo, since=0):
    return [frame for frame in exo.heard[since:] if frame.type == Type.PARAMETERS]


def test_frames_are_those_of_the_published_description():
    assert Frame(Type.PING, 1).encode().hex(" ") == "a5 5a 02 03 01 00 c9 03"
    ack = bytes.fromhex("a5 5a 02 80 01 02 03 00 07 ea")
    assert FrameSplitter().feed(ack) == [Frame(Type.ACK, 1, b"\3\0")]


@given(st.binary(max_size=40), st.integers(0, 9), st.integers(1, 12))
def test_an_acknowledgement_is_found_after_noise_and_half_a_frame(noise, half, piece):
    ack, splitter = Frame(Type.ACK, 7, b"\1\0"), FrameSplitter(2)
    data = noise + Frame(Type.ACK, 6, b"\3\0").encode()[:half] + ack.encode()
    found = [f for at in range(0, len(data), piece) for f in splitter.feed(data[at : at + piece])]
    assert found[-1] == ack


def test_stop_goes_first_and_then_the_device_holds_what_is_measured(bench):
    bench.started()
    assert bench.exo.heard[0].type == Type.STOP
    assert bench.exo.values == pytest.approx(
        dict(zip(PROTOCOL.names, bench.rows[-1].parameters, strict=True))
    )
    bench.do(Command.STOP)
    assert bench.exo.values is None
    assert not bench.record.torque_is_off
    bench.run(0.125)
    assert bench.record.torque_is_off


@pytest.mark.parametrize("assisting", [False, True])
@pytest.mark.parametrize("lost", ["frame", "acknowledgement"])
def test_one_loss_is_resent_with_its_number_and_costs_no_condition(bench, assisting, lost):
    exo, trapped = bench.exo, []

    def lose(frame):
        trapped.append(frame)
        if lost == "acknowledgement":
            exo.receive(frame)
            exo.unsent.clear()

    bench.until(State.READY)
    if assisting:
        bench.started()
    spring(exo, lose)
    bench.do(Command.REDO if assisting else Command.GO)
    bench.until(lambda: trapped)
    since = len(exo.heard)
    bench.until(State.MEASURING)
    resent = [Frame(Type.PING, trapped[0].sequence + 1)] * assisting + trapped
    assert exo.heard[since : since + len(resent)] == resent
    assert not texts(bench.record, "fault")


def test_parameters_are_not_resent_to_a_device_that_fell_silent(bench):
    since = len(bench.started().exo.heard)
    spring(bench.exo, lambda _: bench.exo.reboot(silent_s=0.9))
    bench.do(Command.REDO)
    bench.run(10)
    assert (bench.state, bench.exo.values, sets(bench.exo, since)) == (State.FAULT, None, [])


def test_a_stop_cancels_the_resend(bench):
    since = len(bench.started().exo.heard)
    spring(bench.exo, lambda _: None)
    bench.do(Command.REDO)
    bench.until(lambda: "receive" not in vars(bench.exo))
    bench.do(Command.STOP)
    bench.run(3)
    assert (bench.exo.values, sets(bench.exo, since)) == (None, [])


def test_a_reset_at_zero_torque_does_not_start_the_built_in_profile(bench):
    bench.until(State.READY)
    bench.exo.reboot()
    bench.run(6)
    assert bench.exo.values is None


def test_a_latched_fault_stops_the_session_and_keeps_resume_shut(bench):
    bench.started().exo.faulty = True
    bench.run(3)
    bench.do(Command.GO)
    assert bench.state is State.FAULT
    assert "latched a fault" in texts(bench.record, "refusal")[-1]


@pytest.mark.parametrize("name", PRESETS)
def test_the_first_start_warns_that_a_drop_does_not_stop_the_device(name):
    with AirBench(preset(name), simulated=False) as bench:
        bench.until(State.READY)
        assert any("torque stays on" in line for line in briefing(bench.record))


def test_a_drop_is_alarmed_and_a_stop_goes_first_afterwards(bench):
    bench.started().exo.in_range = False
    bench.run(3)
    assert bench.exo.values
    assert "may still be assisting" in state_message(bench.record)
    assert "not confirmed" in state_message(bench.record)
    since, bench.exo.in_range = len(bench.exo.heard), True
    bench.run(3)
    assert bench.exo.heard[since].type == Type.STOP
    assert (bench.state, bench.exo.values, sets(bench.exo, since)) == (State.FAULT, None, [])
    assert bench.record.torque_is_off


def test_a_reconnection_that_gets_no_further_than_a_write_still_stops_it(bench):
    async def refuse(call):
        if call == "subscribe":
            raise OSError("Unreachable")

    bench.started().air.before = refuse
    bench.exo.hang_up()
    bench.run(3)
    assert bench.exo.values is None
    assert not bench.record.torque_is_off


def test_a_wired_port_takes_the_names_in_any_order(server):
    port = f"socket://127.0.0.1:{server.getsockname()[1]}"
    settings = preset("openhip", controller={"device": None, "port": port}).controller
    driver, exo = settings.create(Context(), background=False), EmulatedOpenHip()
    driver.poll(0)
    with server.accept()[0] as peer:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def answered(kind, now_s):
            exo.unsent.clear()
            while not exo.unsent:
                exo.written(peer.recv(100))
            peer.sendall(b"".join(data for _, data in exo.unsent))
            wait_for(lambda: any(isinstance(report, kind) for report in driver.poll(now_s)))

        driver.stop(0)
        while len(exo.heard) < 2:
            exo.written(peer.recv(100))
        peer.sendall(b"".join(data for _, data in exo.unsent))
        wait_for(lambda: Stopped(confirmed=True) in driver.poll(0))
        driver.poll(0.4)
        answered(Up, 0.4)
        values = {name: float(NAMES.index(name)) for name in sorted(NAMES)}
        driver.apply(values, 0.4)
        answered(Applied, 0.4)
    driver.close()
    assert exo.values == values


@pytest.mark.parametrize("keys", [{"port": "COM9"}, {"device": None}])
def test_it_needs_one_way_in(keys):
    with pytest.raises(InputError, match="either device"):
        preset("openhip", controller=keys)


def test_a_misnamed_parameter_is_named():
    bounds = dict.fromkeys([*NAMES[:-1], "extension_rise"], (0, 1))
    unknown, missing = PROTOCOL.controller.problems(bounds)
    assert 'Did you mean "extension_rise_time"?' in unknown
    assert "extension_rise_time" in missing
