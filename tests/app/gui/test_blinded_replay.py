from protocols.engine.commands import Command
from protocols.record.events import Condition, Status
from protocols.session.launch import start_session
from tests.app.operating import words
from tests.sessions import phases, protocol_of


def test_an_unfinished_validation_stays_blinded_in_replay_but_its_stop_shows(window, tmp_path):
    extra = phases('kind = "optimization"', 'kind = "validation"; blinded = true; minutes = 1')
    protocol = protocol_of(extra, optimizer={"budget_min": 1})
    session = start_session(protocol, tmp_path / "s.h5", simulated=True, confirmed=True)

    def end(event):
        if isinstance(event, Condition) and (event.index, event.status) == (4, Status.MEASURING):
            session.send(Command.END)

    session.subscribe(end)
    session.run()
    window.replay(tmp_path / "s.h5")
    page, board = window.page, window.page.dashboard
    board.tabs.setCurrentWidget(board.conditions)
    rows = board.conditions.table.rows()[1:]
    assert [row[1] + "".join(row[4:]) for row in rows] == ["validation: blinded"] * 4
    assert "Torque off" in board.values.torque.text()
    board.tabs.setCurrentWidget(page.overlay)
    assert page.overlay.table.rows()[0][3] == "blinded"
    page.slider.setValue(int(session.record.conditions[2].start_s) + 10)
    assert board.values.torque.text() == "Blinded"
    assert "optimum" not in words(page)
