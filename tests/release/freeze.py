"""Pins this version's names, commands and files in a new folder, and renews data/example.h5.

python -m tests.release.freeze
"""

import contextlib
import json
import math
import os
import shutil
import tempfile
import zipfile
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

from protocols import load_protocol, read_session, simulate
from protocols.engine.commands import Command, Note
from protocols.record.events import Condition, Kind, Status
from protocols.session.launch import start_session
from tests.release import surface
from tests.sessions import ROOT, phases, protocol_of, spawn, text_of, wait_for

SHORT = phases(
    'kind = "standing"; minutes = 3',
    'kind = "optimization"',
    'kind = "validation"; minutes = 1',
)
DRY_RUNS = "ankle.toml as-cma 16", "hip.toml cma 8", "openexo-ankle.toml as-cma 8"
# What the operator does as each of these optimization conditions begins.
SCRIPT = {
    2: [Command.SKIP],
    4: [Command.REDO, Note("Stumbled; strap tightened by ½ cm.")],
    6: [Command.REJECT, Command.GO],
}


def exoloop(*arguments):
    status, printed = surface.exoloop(*arguments)
    assert status == 0, printed
    return printed


def operated(protocol, path):
    session, begun = start_session(protocol, path, simulated=True, confirmed=True), []

    def operate(event):
        is_row = isinstance(event, Condition) and event.kind is Kind.OPTIMIZATION
        if is_row and event.status is Status.MEASURING:
            begun.append(event)
            for request in SCRIPT.get(len(begun), ()):
                session.send(request)

    session.subscribe(operate)
    assert session.run().complete


def write_sessions():
    """In the working folder, so that they hold no path of this computer."""

    def write(name, budget_min=12, estimator="first-order", person="landscape", **optimizer):
        protocol = protocol_of(
            SHORT,
            optimizer={"budget_min": budget_min, **optimizer},
            cost={"estimator": estimator},
            simulation={"participant": person},
        )
        operated(protocol, Path(f"{name}.h5"))

    write("as-cma", whole_generations=True)
    write("guided-deep", 30, "joint", strategy="guided")
    exoloop("prior", "as-cma.h5", "guided-deep.h5", "--out", "prior.json")
    write("guided-prior", 20, "joint", "novice", strategy="guided", prior="prior.json")
    Path("p.toml").write_text(text_of(optimizer={"budget_min": 12}))
    with spawn(
        "run", "p.toml", "--out", "crashed.h5", "--simulate", "--headless", "--speed", 60
    ) as process:
        process.stdout.readline()
        wait_for(lambda: len(read_session("crashed.h5").conditions) > 2)
        process.kill()
    for leftover in "prior.json", "p.toml", "crashed.h5.lock", "crashed.h5.journal-shm":
        Path(leftover).unlink(missing_ok=True)


def write_example():
    operated(load_protocol(shutil.copy(ROOT / "protocols/presets/ankle.toml", ".")), Path("e.h5"))
    shutil.copy("e.h5", ROOT / "data/example.h5")


def write_cohort(folder):
    """P01 has finished, P02 has a corrected mass, and P03 is halfway."""
    with tempfile.TemporaryDirectory() as name:
        (protocol := Path(name, "p.toml")).write_text(
            text_of(SHORT, optimizer={"budget_min": 4, "strategy": "guided"})
        )
        plan = "--protocol", protocol, "--people", 3, "--visits", "optimization,validation"
        exoloop("cohort", "new", folder, *plan, "--simulate")
    for person in "P01", "P01", "P02", "P02", "P03":
        exoloop("cohort", "next", folder, person, "--mass-kg", 70, "--headless")
    correction = "--visit", "validation", "--mass-kg", 72, "--reason", "Typed 70"
    exoloop("cohort", "correct", folder, "P02", *correction)


def facts_of(path):
    record = read_session(path)
    return {
        "shown": json.loads(exoloop("show", path, "--json")),
        "conditions": surface.conditions(record),
        "power_w": float(record.breaths["power_w"].sum()),
    }


def dry_run(release, case):
    file, strategy, budget_min = case.split()
    protocol = load_protocol(release / file, strategy=strategy, budget_min=int(budget_min))
    return surface.conditions(simulate(protocol))


def plain(data):
    if isinstance(data, dict):
        return {key: plain(item) for key, item in data.items()}
    if isinstance(data, list):
        return [plain(item) for item in data]
    if isinstance(data, float):
        return None if math.isnan(data) else float(f"{data:.8g}")
    return data


def freeze(release, scratch):
    def save(name, data):
        lines = (f"{json.dumps(key)}: {json.dumps(plain(item))}" for key, item in data.items())
        (release / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

    release.mkdir()
    for preset in (ROOT / "protocols/presets").glob("*.toml"):
        shutil.copy(preset, release)
    save("names", surface.names())
    save("commands", surface.commands())
    save("dry-runs", {case: dry_run(release, case) for case in DRY_RUNS})

    (files := scratch / "files").mkdir()
    with contextlib.chdir(files):
        write_sessions()
    write_cohort(files / "cohort")
    with zipfile.ZipFile(release / "sessions.zip", "w", zipfile.ZIP_LZMA) as archive:
        for path in sorted(files.rglob("*.*")):
            archive.write(path, path.relative_to(files))
    save("sessions", {path.stem: facts_of(path) for path in sorted(files.glob("*.h5"))})
    save("cohort", json.loads(exoloop("cohort", "summary", files / "cohort", "--json")))

    record = read_session(files / "as-cma.h5")
    tables = {name: getattr(record, name)[0] for name in ("conditions", "generations")}
    names = {name: [field.name for field in fields(row)] for name, row in tables.items()}
    stored = {name: [n for n in found if n != "revises"] for name, found in names.items()}
    save("record", stored | {"breaths": list(record.breaths.dtype.names)})
    exoloop("export", files / "as-cma.h5", "--out", scratch / "export")
    save("columns", surface.columns(scratch / "export"))
    with contextlib.chdir(scratch):
        write_example()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch_name:
        os.environ["EXOLOOP_HOME"] = scratch_name
        freeze(Path(__file__).with_name(version("exoloop").rpartition(".")[0]), Path(scratch_name))
