"""The course of a session when nothing goes wrong: connect, choose, apply, measure, confirm."""

import math

from devices import Applied, Held, Report, Stopped
from protocols.analysis.baselines import baseline_doubt
from protocols.engine.attempt import Attempt
from protocols.engine.core import Core
from protocols.file.ramp import ramp
from protocols.record.events import State, StateChanged
from protocols.record.schedule import Step

_ANSWER_S = 5.0
_THINKING_S = 30.0
_CONNECTING_S = 8.0
_CLOSING_S = 1.5


class Course:
    def __init__(self, core: Core) -> None:
        self._core, self._protocol = core, core.record.protocol
        self._awaited: type[Report] = Held
        self._answered = self._has_prompted = False
        self._prompted_stage: str | None = None
        self._asked_s = -math.inf

    def advance(self) -> None:
        core = self._core
        try:
            core.acted |= core.thinker.collect()
        except Exception as error:
            core.fault(core.wiring.disk_problem() or f"The optimizer failed: {error!r}.")
        state, attempt = core.state, core.attempt
        if state is State.MEASURING and attempt:
            if core.now_s >= attempt.due_s:
                self.confirm()
        elif state in (State.APPLYING, State.CONFIRMING) and attempt:
            self._await_answer(attempt)
        elif state is State.CHOOSING:
            self._choose()
        elif state is State.CONNECTING or (state is State.READY and self._is_confirmed()):
            self._await_links()
        else:
            self.close_in_time()

    def go(self) -> None:
        """The operator's word, with no obstacle in the way."""
        core = self._core
        if core.state is State.SETTING:
            core.enter(State.APPLYING)
            self._send_next()
            return
        if core.state is State.READY:
            core.stage, self._has_prompted = self._prompted_stage, True
        core.causes.clear()
        core.monitor.leaks.restart()
        core.enter(State.CHOOSING)

    def go_on(self) -> None:
        """A condition is over."""
        if self._core.pause_after:
            self._core.zero_torque()
            self._core.hold("Paused.")
        else:
            self._core.enter(State.CHOOSING)

    def hear(self, report: Report) -> None:
        self._answered |= isinstance(report, self._awaited)

    def confirm(self) -> None:
        core = self._core
        self._await(Held)
        core.enter(State.CONFIRMING)
        core.wiring.controller.confirm(core.now_s)

    def close_in_time(self) -> None:
        core = self._core
        if core.state is State.CLOSING:
            is_quiet = core.record.torque.confirmed and not core.thinker.busy
            if is_quiet or core.time_in_state_s > _CLOSING_S:
                if core.gate.has_applied and not core.record.torque.confirmed:
                    core.cause_of_end = core.cause_of_end or "The last STOP got no answer."
                core.monitor.flush()
                core.enter(State.ENDED, core.record.state.message)

    def _is_confirmed(self) -> bool:
        """With a real participant and someone to ask, a word beforehand covers one prompt."""
        wiring = self._core.wiring
        asks = wiring.attended and not self._core.record.simulated
        return wiring.confirmed and not (asks and self._has_prompted)

    def _await_links(self) -> None:
        core, problem = self._core, self._core.obstacle()
        if problem is None:
            self.go()
        elif not core.wiring.attended:
            down = any(map(core.monitor.link_is_down, ("controller", "metabolics")))
            patience_s = _CONNECTING_S if down else self._protocol.safety.no_breath_s + 1
            if core.time_in_state_s > patience_s:
                core.fault(problem)
        elif core.state is State.CONNECTING and problem != core.record.state.message:
            core.emit(StateChanged(core.now_s, State.CONNECTING, problem))

    def _choose(self) -> None:
        core = self._core
        if core.thinker.trial is None:
            core.thinker.think(core.now_s)
            if core.time_in_state_s > _THINKING_S:
                core.thinker.abandon()
                core.fault(f"The optimizer gave no answer in {_THINKING_S:g} s.")
        elif core.gate.sent is not None and not core.record.torque.confirmed:
            self._check_patience()  # A redo or skip came while a set was on its way.
        elif (step := core.upcoming()) is None:
            core.complete = True
            core.zero_torque()
            core.enter(State.CLOSING, "The session is complete.")
        elif step.stage in (core.stage, "rest"):
            core.stage = step.stage
            self._begin(step)
        else:
            if core.gate.sent is not None:
                core.zero_torque()
            self._prompted_stage = step.stage
            rest = "Rest as long as needed. " if core.stage == "rest" else ""
            # Whatever was cleared before no longer is, should this stage be skipped.
            core.stage = "rest" if rest else None
            core.enter(State.READY, rest + step.prompt)

    def _begin(self, step: Step) -> None:
        core, protocol = self._core, self._protocol
        if step.stage != "rest" and (problem := core.obstacle()):
            core.fault(problem)
            return
        attempt, manual = core.open_attempt(step), core.wiring.controller.traits.manual
        if step.values is not None:
            core.gate.check(step.values)
            path = [step.values] if manual else ramp(protocol, core.gate.sent, step.values)
            attempt.ramp.extend(path)
        if manual:
            pairs = zip(protocol.parameters, step.values or (), strict=False)
            wanted = ", ".join(f"{p.name} = {value:g} {p.unit}".strip() for p, value in pairs)
            core.enter(State.SETTING, f"Set the device by hand: {wanted or 'zero torque'}.")
        else:
            core.enter(State.APPLYING, "Ramping." if len(attempt.ramp) > 1 else "")
            self._send_next()

    def _send_next(self) -> None:
        core = self._core
        assert core.attempt is not None
        if not core.attempt.ramp:
            self._await(Stopped)
            core.zero_torque()
        elif core.gate.sent is None:
            self._apply(core.attempt)
        else:
            # A device that has gone idle would take the set, and jump from zero torque to it.
            self._await(Held)
            core.wiring.controller.confirm(core.now_s)

    def _apply(self, attempt: Attempt) -> None:
        self._await(Applied)
        self._core.gate.apply(attempt.ramp.popleft(), self._core.now_s)
        self._core.note_torque(confirmed=False)

    def _await(self, answer: type[Report]) -> None:
        self._awaited, self._answered, self._asked_s = answer, False, self._core.now_s
        self._core.acted = True

    def _check_patience(self) -> None:
        if self._core.now_s - self._asked_s > _ANSWER_S:
            self._core.fault(f"The controller gave no answer in {_ANSWER_S:g} s. Check its cable.")

    def _await_answer(self, attempt: Attempt) -> None:
        core = self._core
        if not self._answered:
            self._check_patience()
        elif core.state is State.CONFIRMING and attempt.needs_rating:
            core.enter(State.RATING, "Ask the participant for a rating, and type it in.")
        elif core.state is State.CONFIRMING:
            attempt.finish()
            if doubt := baseline_doubt(core.record, attempt.row):
                core.remark("warning", doubt)
            core.attempt = None
            self.go_on()
        elif self._awaited is Held:
            self._apply(attempt)
        elif not attempt.ramp:
            attempt.measure(core.now_s)
            core.enter(State.MEASURING)
        elif core.now_s - self._asked_s >= self._protocol.safety.ramp_interval_s:
            self._send_next()
