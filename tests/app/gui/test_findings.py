"""The fits behind the result and the advice must not keep Esc waiting."""

import threading

import pytest

from protocols.analysis import stopping, validation
from protocols.record.events import State
from protocols.session.launch import start_session
from tests.app.operating import press, until, words
from tests.sessions import phases, protocol_of

PHASES = phases('kind = "optimization"', 'kind = "validation"; minutes = 1; repeats = 20')


@pytest.mark.parametrize(
    ("module", "fit", "budget_min", "finding"),
    [(stopping, "outlook", 600, "gain"), (validation, "refit", 1, "Validation so far")],
)
def test_stop_works_during_a_fit(window, tmp_path, monkeypatch, module, fit, budget_min, finding):
    real, threads, may_end = getattr(module, fit), [], threading.Event()

    def slow(*arguments):
        threads.append(threading.current_thread())
        if threads[-1] is not threading.main_thread():
            may_end.wait()
        return real(*arguments)

    monkeypatch.setattr(module, fit, slow)
    protocol = protocol_of(PHASES, optimizer={"budget_min": budget_min})
    session = start_session(protocol, tmp_path / "s.h5", simulated=True, speed=300, confirmed=True)
    window.activateWindow()
    window.run(session)
    try:
        until(lambda: threads)
        assert threading.main_thread() not in threads
        press("Esc")
        until(lambda: window.live.record.state.state is State.PAUSED)
        assert session.dry_run.rig.controller.values is None
        assert finding not in words(window.live)
    finally:
        may_end.set()
    until(lambda: finding in words(window.live))
