"""STOP, frames and replay in a real window: xvfb-run python -m tests.benchmarks.window_speed

Linux only. Name any of stop, long and redraws to run only those.
"""

import os
import resource
import sys
import tempfile
import threading
import time
from pathlib import Path
from queue import SimpleQueue

import numpy as np
from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QWidget

from app.gui.dashboard.dashboard import Dashboard
from app.gui.dashboard.frame import Frame
from app.gui.launch import prepare
from app.gui.window import MainWindow
from devices.transports import SerialTransport
from protocols import load_protocol, simulate
from protocols.engine.commands import Command
from protocols.record.events import State
from protocols.session.launch import start_session
from protocols.storage.journal import Journal
from tests.sessions import emulator, protocol_of, wait_for

PRESSES = 300
HOURS, SPEED = 4, 40


def figures(seconds):
    middle, top = 1000 * np.percentile(seconds, [50, 99])
    return f"median {middle:.1f} ms, 99th percentile {top:.1f} ms, of {len(seconds)}"


def run_until_ended(window):
    window.live.finished.connect(QApplication.exit)
    QApplication.exec()


def stop(window, folder):
    """From the key event entering Qt's queue until the serial driver's write has returned."""
    write, written, delays = SerialTransport.write, SimpleQueue(), []

    def timing(transport, data):
        write(transport, data)
        if b" STOP" in data:
            written.put(time.perf_counter())

    def fit():
        strategy = protocol_of(optimizer={"strategy": "bayes"}).create_strategy()
        while session.outcome is None:
            trial = strategy.ask()
            strategy.tell(trial, 1 + float(trial.x @ trial.x))

    def operate():
        rng = np.random.default_rng(0)
        for _ in range(PRESSES):
            wait_for(lambda: session.record.state.state in (State.READY, State.PAUSED, State.FAULT))
            session.send(Command.GO)
            time.sleep(rng.uniform(0.1, 0.4))
            while not written.empty():
                written.get()
            pressed = time.perf_counter()
            for kind in QEvent.Type.KeyPress, QEvent.Type.KeyRelease:
                key = QKeyEvent(kind, Qt.Key.Key_Escape, Qt.KeyboardModifier.NoModifier)
                QApplication.postEvent(window, key)
            delays.append(written.get() - pressed)
        session.send(Command.END)

    SerialTransport.write = timing
    with emulator("--telemetry-hz", 100, "--breath-s", 0.5) as (_, tables):
        session = start_session(protocol_of(**tables), folder / "stop.h5")
        window.run(session)
        for work in fit, operate:
            threading.Thread(target=work, daemon=True).start()
        run_until_ended(window)
    SerialTransport.write = write
    print(f"Esc to bytes on the wire, while plots draw and bayes fits: {figures(delays)}")


def long(window, folder):
    """CPU time, since the simulation shares the process at many times real speed."""
    protocol = protocol_of(optimizer={"budget_min": 60 * HOURS})
    session = start_session(
        protocol, folder / "long.h5", simulated=True, speed=SPEED, confirmed=True
    )
    rig, frames, writes, append = session.dry_run.rig, [], [], Journal.append
    rig.channels, rig.telemetry_hz = {f"channel_{i}": 1.25 * i for i in range(8)}, 100

    def timing(journal, numbered):
        began = time.thread_time()
        append(journal, numbered)
        writes.append((session.now_s, time.thread_time() - began))

    def frame():
        began = time.thread_time()
        live.refresh()
        for _ in range(4):  # A plot's scene asks for its paint a few turns later.
            QApplication.sendPostedEvents()
        frames.append((session.now_s, time.thread_time() - began))

    Journal.append = timing
    window.run(session)
    live = window.live
    live.findChild(QTimer, options=Qt.FindChildOption.FindDirectChildrenOnly).timeout.disconnect()
    live.findChild(QTimer, options=Qt.FindChildOption.FindDirectChildrenOnly).timeout.connect(frame)
    run_until_ended(window)
    Journal.append = append
    print(f"Frames: {figures([cost for _, cost in frames])}")
    for name, rows, average in ("Frames", frames, np.mean), ("Log writes", writes, np.sum):
        at_s, costs = np.array(rows).T
        ratio = average(costs[at_s > at_s[-1] - 3600]) / average(costs[at_s < 3600])
        print(f"{name}, last hour over first: {ratio:.2f}")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    replay(window, session.path)


def redraws(window, _):
    """The frame in which a condition ends is the longest that Esc can be kept waiting."""
    for preset in "ankle", "hip-knee-ankle":
        record = simulate(load_protocol(preset, strategy="guided"))
        board, medians = Dashboard(record, QWidget()), {}
        board.resize(window.size())
        board.show()
        for index in range(board.tabs.count()):
            board.tabs.setCurrentIndex(index)
            costs = []
            for row in record.conditions[-30:]:
                frame = Frame(record.until(row.end_s), row.end_s, running=True)
                began = time.thread_time()
                board.draw(frame)
                for _ in range(4):
                    QApplication.processEvents()
                costs.append(time.thread_time() - began)
            medians[board.tabs.tabText(index)] = np.median(costs)
        board.close()
        tabs = ", ".join(f"{tab} {1000 * cost:.0f} ms" for tab, cost in medians.items())
        print(f"The frame at a condition's end, {preset}; median of 30: {tabs}")


def replay(window, path):
    def drawn(action, *arguments):
        began = time.perf_counter()
        action(*arguments)
        for _ in range(3):
            QApplication.processEvents()
        return time.perf_counter() - began

    print(
        f"Replay of {path.stat().st_size / 2**20:.0f} MB opens: {drawn(window.replay, path):.2f} s"
    )
    slider, tabs = window.page.slider, window.page.dashboard.tabs
    for index in range(3):
        drawn(tabs.setCurrentIndex, index)
        places = np.random.default_rng(index).integers(slider.maximum(), size=100)
        scrubs = [drawn(slider.setValue, int(place)) for place in places]
        print(f"A scrub, {tabs.tabText(index)} tab: {figures(scrubs)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        os.environ["EXOLOOP_HOME"] = name
        application, main_window = prepare(), MainWindow()
        main_window.show()
        for benchmark in stop, long, redraws:
            if benchmark.__name__ in (sys.argv[1:] or [benchmark.__name__]):
                benchmark(main_window, Path(name))
