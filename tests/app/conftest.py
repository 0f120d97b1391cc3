import gc

import pytest


@pytest.fixture
def window(qtbot):
    from app.gui import theme
    from app.gui.window import MainWindow
    from protocols.engine.commands import Command

    gc.disable()  # As in the program: Qt's objects must not be collected on the engine's thread.
    theme.apply_theme(dark=False)
    window = MainWindow()
    window.show()
    yield window
    if window.live and window.live.is_running:
        window.live.session.send(Command.END)
        qtbot.waitUntil(lambda: not window.live.is_running, timeout=60_000)
    window.participant.close()
    window.hide()
    window.deleteLater()
    qtbot.wait(10)
    gc.enable()
    gc.collect()
