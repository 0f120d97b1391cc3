import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.wording import state_message
from devices import Context
from devices.controllers.openexo import wire
from devices.controllers.openexo.commands import Commands
from devices.controllers.openexo.joints import ANKLE
from devices.simulation.bluetooth.openexo import UNDEFINED_NM, EmulatedOpenExo
from protocols.engine.commands import Command
from protocols.file.parsing import parse_protocol
from protocols.record.events import State
from tests.devices.bluetooth.benches import AirBench, preset
from tests.sessions import texts, wait_for

PROTOCOL = preset("openexo-ankle")
LEFT, RIGHT = ANKLE.ids


@pytest.fixture
def bench():
    """With no ramp, short strides and half the frames, to be quick."""
    with AirBench(parse_protocol(PROTOCOL.text.replace("start = 8.0", "start = 3.0"))) as bench:
        bench.exo.stride_s, bench.exo.frame_s = 0.8, 0.02
        yield bench


def tell(exo, *commands):
    for command in commands:
        for piece in wire.cut(command.encode()):
            exo.written(piece)
    exo.advance(exo.now_s + 0.01)


def ignoring(exo, unheard):
    carry_out = exo.carry_out
    exo.carry_out = lambda *command: None if unheard(*command) else carry_out(*command)


def is_stopped(exo):
    return not exo.motors_on and set(exo.controllers.values()) == {wire.ZERO_TORQUE}


def assisting_after(exo):
    """A list of each further command that leaves a motor following the assisting controller."""
    commands = []

    def note():
        if exo.motors_on and exo.assisting in exo.controllers.values():
            commands.append(exo.heard[-1])

    exo.changed = note
    return commands


def stop_while_motors_on_waits(bench, stalled_s):
    """The board stalls with that command in its queue, and STOP comes meanwhile."""
    exo = bench.exo
    bench.until(State.READY)
    bench.do(Command.GO)
    bench.until(lambda: [it for it in exo._store if it[0] == "x"])
    exo.busy = True
    bench.do(Command.STOP)
    bench.run(stalled_s)
    exo.busy = False
    return exo


def letters(exo):
    return "".join(letter for letter, _ in exo.heard)


def test_the_wire_is_that_of_the_published_description():
    writes = wire.cut(wire.set_parameter(68, 4, 0, 12.5).encode())
    assert "/".join(piece.hex() for piece in writes) == (
        "66/0000000000005140/0000000000001040/0000000000000000/0000000000002940"
    )
    frame = wire.parse_frame(b"S?11c-1250n-1190n0n12n85n100n3n0n800n4217n0n")
    assert frame == [-12.5, -11.9, 0, 0.12, 0.85, 1, 0.03, 0, 8, 42.17, 0]
    assert wire.parse_frame(b"S?11c-1250n-1190n0n12n") is None


def test_the_emulator_has_the_firmware_s_curve_and_traps():
    exo = EmulatedOpenExo()
    tell(exo, wire.MOTORS_OFF, wire.MOTORS_ON)
    assert [letter for letter, _ in exo.heard] == ["x", "w"]
    tell(exo, *(wire.set_parameter(LEFT, 4, *it) for it in [*enumerate([20, 80, 20, 10]), (5, 1)]))
    curve = [-exo.desired_nm(LEFT, (g + 0.5) / 100) for g in (60, 65, 70, 80, 85, 89, 90)]
    assert curve == pytest.approx([0, 3.125, 10, 20, 13.75, 2.99, UNDEFINED_NM], abs=0.005)
    tell(exo, wire.MOTORS_ON)
    exo.written(b"f")
    tell(exo, wire.MOTORS_OFF)
    assert exo.motors_on


@given(*[st.integers(0, 100_000).map(lambda n: n / 1000) | st.floats(0, 100)] * 2)
def test_no_peak_and_fall_time_sum_to_a_whole_percent(peak, fall):
    sent = ANKLE.timing_sent("peak_time", peak), ANKLE.timing_sent("fall_time", fall)
    assert abs(sum(sent) - round(sum(sent))) > 0.0004
    assert sent == pytest.approx((peak, fall), abs=0.000501)


@pytest.mark.parametrize("name", ["openexo-ankle", "openexo-hip"])
def test_each_leg_holds_what_is_measured_and_a_stride_confirms_the_stop(name):
    protocol = preset(name, controller={"reverse_torque": True, "pid": [1.0, 2.0, 3.0]})
    with AirBench(protocol) as bench:
        exo, hip = bench.started().exo, name.endswith("hip")
        x = [
            -v if "torque" in n else v
            for n, v in zip(protocol.names, bench.rows[-1].parameters, strict=True)
        ]
        wanted = [200, *x[:2], 84, *x[2:4], 48.6, 1.6, *x[4:]] if hip else [*x, 0]
        for held in exo.parameters.values():
            assert held[: len(wanted) + 5] == pytest.approx([*wanted, 0, 1, 1, 2, 3], abs=0.001)
        assert exo.motors_on
        assert bench.record.torque.confirmed
        bench.do(Command.STOP)
        bench.run(0.125)
        assert not exo.motors_on
        assert "not confirmed" in state_message(bench.record)
        bench.run(4)
        assert is_stopped(exo)
        assert bench.record.torque_is_off


def test_a_stop_while_standing_is_not_confirmed_until_the_next_stride(bench):
    bench.started().exo.walking = False
    bench.do(Command.STOP)
    bench.run(8)
    assert "not confirmed" in state_message(bench.record)
    bench.exo.walking = True
    bench.run(3)
    assert bench.record.torque_is_off


def test_a_stop_that_the_device_ignores_is_never_confirmed(bench):
    ignoring(bench.started().exo, lambda *_: True)
    bench.do(Command.STOP)
    for _ in range(60):
        bench.run(0.125)
        assert not bench.record.torque_is_off
    assert "does not stop" in state_message(bench.record)


@pytest.mark.parametrize(("index", "why"), [(0, "peaks at 0 Nm"), (5, "simulated gait")])
def test_a_write_that_does_not_take_hold_is_a_fault_and_no_condition(bench, index, why):
    bench.exo.first_set[5] = 1
    ignoring(bench.exo, lambda letter, v: letter == "f" and v[:3] == (RIGHT, 4, index))
    bench.until(State.READY)
    bench.do(Command.GO)
    bench.until(lambda: bench.state in (State.FAULT, State.MEASURING))
    assert why in bench.record.state.message


def test_a_card_whose_first_set_simulates_gait_is_overridden(bench):
    bench.exo.first_set[:6] = [-15, 80, 20, 10, 0, 1]
    live = []
    bench.exo.changed = lambda: live.extend(
        [x[:6] for x in bench.exo.parameters.values()] * bench.exo.motors_on
    )
    bench.started()
    assert {x[5] for x in live} == {0}
    assert min(x[0] for x in live) == 0


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (lambda exo: exo.parameters[LEFT].__setitem__(0, 30), "beyond its setting"),
        (lambda exo: exo.parameters[LEFT].__setitem__(1, 45.5), "% of stance"),
        (lambda exo: exo.controllers.update({RIGHT: 2}), "peaks at 0 Nm"),
        (lambda exo: setattr(exo, "walking", False), "sees no steps"),
        (lambda exo: setattr(exo, "in_trial", False), "telemetry has stopped"),
        (lambda exo: exo.report_error(4), "torque out of bounds"),
    ],
)
def test_a_device_that_leaves_its_setting_is_stopped(bench, mishap, cause):
    mishap(bench.started().exo)
    bench.run(9)
    assert cause in texts(bench.record, "fault")[0]
    assert is_stopped(bench.exo)


def test_an_error_keeps_resume_shut_until_it_clears(bench):
    bench.started().exo.report_error(8)
    bench.run(3)
    bench.do(Command.GO)
    assert bench.state is State.FAULT
    bench.exo.report_error(0)
    bench.run(1)
    bench.do(Command.GO)
    bench.until(State.MEASURING)


@pytest.mark.parametrize("writes", range(5))
def test_after_a_drop_inside_a_message_the_stop_is_not_swallowed(bench, writes):
    exo = bench.started().exo
    for piece in wire.cut(wire.set_parameter(LEFT, 4, 0, 50).encode())[:writes]:
        exo.written(piece)
    since, exo.in_range = len(exo.heard), False
    bench.run(2)
    assert exo.motors_on
    assert "may still be assisting" in state_message(bench.record)
    exo.in_range = True
    bench.until(lambda: exo.heard[since:])
    assert (exo.heard[since], exo.motors_on) == (("w", ()), False)
    bench.run(6)
    assert {(letter, v[1:2]) for letter, v in exo.heard[since:]} == {("w", ()), ("f", (2,))}
    assert bench.record.torque_is_off


def test_a_stop_that_is_overtaken_in_the_reversed_queue_still_ends_in_a_stop(bench):
    exo = stop_while_motors_on_waits(bench, stalled_s=0.125)
    bench.run(0.125)
    assert exo.motors_on
    bench.run(1)
    assert is_stopped(exo)


def test_a_busy_board_is_given_one_command_at_a_time(bench):
    bench.until(State.READY)
    bench.do(Command.GO)
    bench.until(lambda: bench.exo.controllers[LEFT] == 4)
    bench.exo.busy = True
    bench.run(0.75)
    assert len(bench.exo._store) <= 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"firmware": "v1.0.2"}, "older firmware, such as v1.0.2"),
        ({"firmware": "between"}, "older firmware, such as v1.0.2"),
        ({"joint": "hip"}, "not set up as two ankles"),
    ],
)
def test_other_firmware_is_refused_by_name_and_only_told_to_stop(options, cause):
    with AirBench(PROTOCOL, EmulatedOpenExo(**options)) as bench:
        bench.run(8)
        assert cause in bench.record.links["controller"].detail
        assert {letter for letter, _ in bench.exo.heard} == {"w"}


def test_a_stop_cancels_the_rest_of_a_setting(bench):
    bench.until(State.READY)
    bench.do(Command.GO)
    bench.until(lambda: bench.exo.controllers[LEFT] == 4)
    bench.run(0.125)
    bench.exo.advance(bench.now_s)
    since = len(bench.exo.heard)
    bench.do(Command.STOP)
    bench.run(4)
    assert {(letter, v[1:2]) for letter, v in bench.exo.heard[since:]} == {("w", ()), ("f", (2,))}


def test_the_driver_itself_objects_to_a_mixture_that_the_firmware_cannot_draw():
    commands = Commands(ANKLE, {"rise_time": 30}, 1, None)
    commands.change_to({"peak_torque": 5, "peak_time": 70, "fall_time": 25})
    assert commands.objection({"fall_time": 10, "peak_time": 85, "peak_torque": 5}) is None
    assert "toe-off" in commands.objection({"peak_time": 85, "fall_time": 10, "peak_torque": 5})


@pytest.mark.parametrize("busy_s", [3, 12])
def test_a_board_that_stalls_while_assisting_wakes_up_to_no_torque(bench, busy_s):
    exo = bench.started().exo
    assisting, exo.busy = assisting_after(exo), True
    bench.run(busy_s)
    exo.busy = False
    bench.run(12)
    assert assisting == []
    assert is_stopped(exo)
    assert bench.record.torque_is_off


def test_a_device_whose_telemetry_ended_can_be_resumed(bench):
    bench.started().exo.in_trial = False
    bench.run(12)
    bench.do(Command.GO)
    bench.until(State.MEASURING)


def test_a_trial_that_is_started_in_reverse_order_gives_no_torque(bench):
    exo = bench.exo
    exo.controllers = dict.fromkeys(exo.ids, exo.assisting)  # As its SD card may say.
    assisting = assisting_after(exo)
    bench.until(lambda: len(exo.heard) == 2 and exo._store)
    exo.busy = True
    bench.run(3.25)
    assert "E" in [letter for letter, _ in exo._store]
    exo.busy = False
    bench.run(4)
    assert assisting == []
    assert is_stopped(exo)


def test_a_stop_that_is_reversed_whole_still_ends_with_the_motors_off(bench):
    exo = stop_while_motors_on_waits(bench, stalled_s=0.875)
    bench.run(1)
    assert is_stopped(exo)


def test_a_start_does_not_trust_the_motors_to_be_off(bench):
    exo = bench.exo
    bench.until(State.READY)
    bench.run(4)
    tell(exo, wire.MOTORS_ON)
    assisting = assisting_after(exo)
    bench.started()
    assert assisting[0] == ("x", ())


def test_closing_just_after_a_trial_was_started_leaves_the_motors_off(air):
    air.devices.append(exo := EmulatedOpenExo())
    driver = PROTOCOL.controller.create(Context(), background=False)

    def has_started():
        driver.poll(exo.now_s)
        wait_for(driver._is_written, step_s=0.0001)
        exo.advance(exo.now_s + 0.125)
        return exo.in_trial

    wait_for(has_started, step_s=0)
    driver.close()
    exo.advance(exo.now_s + 0.125)
    assert not exo.motors_on


def test_taps_of_the_foot_do_not_confirm_a_stop(bench):
    exo = bench.started().exo
    ignoring(exo, lambda *_: True)
    share = exo._share
    # The toe lifts before the pulse would begin.
    exo._share = lambda *when: share(*when) if share(*when) < 0.15 else 0.9
    bench.do(Command.STOP)
    for _ in range(40):
        bench.run(0.125)
        assert not bench.record.torque_is_off


def test_torque_while_the_foot_sensors_calibrate_is_stopped_at_once(bench):
    exo = bench.exo
    bench.until(State.READY)
    bench.do(Command.GO)
    bench.until(lambda: "R" in letters(exo))
    exo.desired_nm = lambda *_: 5.0
    bench.run(1)
    assert "does not stop" in state_message(bench.record)


def test_an_error_from_before_the_connection_keeps_resume_shut(bench):
    bench.started().exo.report_error(8)
    bench.run(1)
    bench.resume()
    bench.run(6)
    assert "a motor timed out" in bench.engine.sequencer.obstacle()


@pytest.mark.parametrize("was_running", [False, True])
def test_torque_sensors_are_never_zeroed_on_someone_who_may_be_walking(was_running):
    with AirBench(preset("openexo-ankle", controller={"zero_sensors": True})) as bench:
        exo = bench.exo
        exo.in_trial = was_running
        bench.until(State.READY)
        assert letters(exo).count("H") == (not was_running)
        exo.reboot()
        bench.run(12)
        assert letters(exo).count("H") == (not was_running)
        bench.do(Command.GO)
        assert bench.state is State.FAULT
        bench.until(lambda: "no longer zeroed" in bench.engine.sequencer.obstacle())
        bench.resume()
        bench.until(lambda: not bench.record.link_is_down("controller") and exo.in_trial)
        assert letters(exo).count("H") == 1 + (not was_running)
