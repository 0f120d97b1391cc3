"""A bench protocol, and stand-ins that keep a link busy while a session or a check runs."""

import contextlib
import itertools
import threading

import tomlkit

from protocols import load_protocol
from tests.devices.rigs import breath_xml

MASS_KG = 70


def protocol_file(folder, controller, metabolics, **tables):
    """Two conditions of a second each."""
    bounds = {"peak_torque": (0.0, 1.0, 0.5), "peak_time": (0.1, 0.55, 0.45)}
    content = {
        "format": 1,
        "participant": {"id": "P01", "mass_kg": MASS_KG},
        "parameter": [
            {"name": name, "min": low, "max": high, "start": start}
            for name, (low, high, start) in bounds.items()
        ],
        "optimizer": {"strategy": "cma", "sample_s": 1, "budget_min": 1.9 / 60},
        "controller": controller,
        "metabolics": metabolics,
    }
    path = folder / "bench.toml"
    path.write_text(tomlkit.dumps(content | tables))
    return path


def protocol(folder, controller, metabolics, **tables):
    return load_protocol(protocol_file(folder, controller, metabolics, **tables))


def recording(folder, heading="VO2 (mL/min)", value=1000):
    """The [metabolics] table that plays one value back, twenty times a second."""
    rows = "".join(f"{n / 20},{value}\n" for n in range(2000))
    (folder / "recording.csv").write_text(f"time (s),{heading}\n{rows}")
    return {"kind": "playback", "path": "recording.csv"}


def udp_table(target):
    return {
        "kind": "udp",
        "host": "127.0.0.1",
        "port": target.getsockname()[1],
        "stop_packet": [0, 0],
    }


@contextlib.contextmanager
def repeating(action, period_s=0.05):
    """Calls `action` with a count, once in each period, until its peer hangs up."""
    done = threading.Event()

    def repeat():
        with contextlib.suppress(ConnectionError):
            for count in itertools.takewhile(lambda _: not done.wait(period_s), itertools.count()):
                action(count)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextlib.contextmanager
def omnia_cart(server, vo2=1000, vco2=850, **fields):
    """Yields the [metabolics] table of a cart that echoes its first request, and then breathes."""
    peers = []

    def breathe(count):
        if not peers:
            peers.append(server.accept()[0])
            peers[0].sendall(peers[0].recv(4096) + b"<OmniaXB><Result>ACK</Result></OmniaXB>")
        peers[0].sendall(breath_xml(vo2, vco2, count, **fields))

    with repeating(breathe):
        yield {"kind": "omnia", "port": server.getsockname()[1]}
    for peer in peers:
        peer.close()
