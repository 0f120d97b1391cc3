"""Sessions that combine many features read back the same from journal, file and exports."""

import csv
import json
import math
import shutil
from dataclasses import asdict, is_dataclass

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from protocols import read_session
from protocols.engine.commands import Command, Note
from protocols.file.parsing import parse_protocol
from protocols.record.events import Condition, Kind, Samples, State, StateChanged, Status
from protocols.session.launch import resume_session, start_session
from protocols.session.verify import first_disagreement
from protocols.session.visits import Changes
from protocols.storage.export import export_session
from protocols.storage.reading import find_session
from protocols.storage.telemetry import block_of, joined
from tests.sessions import ROOT, phases, text_of

EVERYTHING = text_of(
    '[comfort]\nask = true\n[[limit]]\nchannel = "angle"\nmin = 5\n'
    '[[source]]\nname = "strap"\nkind = "omnia"\nhost = "127.0.0.1"\nport = 9\n'
    + phases(
        'kind = "standing"; minutes = 1',
        'kind = "preference"; comparisons = 4; feel_s = 2',
        'kind = "optimization"',
        'kind = "validation"; minutes = 1; blinded = true; '
        'conditions = ["zero-torque", "preferred", "optimum"]',
        'kind = "preference-validation"; comparisons = 3; feel_s = 2; blinded = true',
    ),
    optimizer={"strategy": "cma", "sample_s": 40, "budget_min": 7},
    cost={"estimator": "joint"},
    participant={"id": "Zoë 被験者"},
)


def state_of(record):
    parts = {k: v for k, v in vars(record).items() if k[0] != "_" and k != "other_heart_rate"}

    def plain(value):
        return asdict(value) if is_dataclass(value) else sorted(value)

    whole_numbers_as_floats = json.loads(json.dumps(parts, default=plain), parse_int=float)
    return {k: repr(v) for k, v in whole_numbers_as_floats.items()}, record.breaths.tobytes()


class Watcher:
    """Plays the operator, and compares the disk with the live record at each `stop_at`."""

    def __init__(self, path):
        self.path, self.blocks, self.compared = path, [], 0
        self.rejects = {(Kind.PREFERENCE, 1), (Kind.OPTIMIZATION, 2), (Kind.VALIDATION, 1)}
        self.rejects.add((Kind.PREFERENCE_VALIDATION, 1))

    def run(self, session, stop_at=None):
        failures = []

        def hear(event):
            if isinstance(event, Samples):
                self.blocks.append(block_of(event))
            elif isinstance(event, StateChanged) and event.state is State.PAUSED:
                for request in Note('=1,"ü"\n\u00a0😀'), Command.UNDO_REJECTION, Command.GO:
                    session.send(request)
            elif isinstance(event, Condition) and event.status is Status.MEASURING:
                if (place := (event.kind, event.slot)) == stop_at:
                    session._log.sync()
                    try:
                        self.compare(session.record)
                    except AssertionError as failure:
                        failures.append(failure)
                    session.send(Command.END)
                elif place in self.rejects and event.parameters:
                    self.rejects.remove(place)
                    session.send(Command.REJECT)

        session.subscribe(hear)
        outcome = session.run()
        for failure in failures:
            raise failure
        assert (outcome.complete, outcome.fault, outcome.warning) == (not stop_at, None, None)
        self.compare(session.record)

    def compare(self, live):
        found = find_session(self.path)
        assert state_of(found.record) == state_of(live)
        np.testing.assert_equal(joined(list(found.telemetry())), joined(self.blocks))
        assert_exports_agree(found, self.path.parent / "out", unblind=False)
        self.compared += 1


def assert_exports_agree(found, folder, unblind):
    files = export_session(found, folder, unblind)
    mat, names = loadmat(folder / "session.mat"), found.record.protocol.names
    for path in (file for file in files if file.suffix == ".csv" and file.stem != "telemetry"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        table = mat[path.stem][0, 0]
        for key in table.dtype.names:
            if not rows or table[key].dtype == object or key == "covariance":
                continue
            prefix = "" if key == "parameters" else f"{key}_"
            columns = map(header.index, [key] if key in header else [prefix + n for n in names])
            cells = [[float(row[i] or math.nan) for row in rows] for i in columns]
            np.testing.assert_array_equal(np.transpose(cells), table[key], f"{path.stem} {key}")
    return mat


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    watcher = Watcher(path := tmp_path_factory.mktemp("every thing #1 %20 é") / "s.h5")
    first = start_session(parse_protocol(EVERYTHING), path, simulated=True, confirmed=True)
    watcher.run(first, (Kind.PREFERENCE, 2))
    watcher.run(resume_session(path), (Kind.OPTIMIZATION, 5))
    watcher.run(resume_session(path, Changes(new_day=True, mass_kg=71)), (Kind.VALIDATION, 3))
    watcher.run(resume_session(path), (Kind.PREFERENCE_VALIDATION, 2))
    watcher.run(resume_session(path))
    assert watcher.compared == 9
    return path


def test_every_feature_reads_back_from_the_journal_and_the_file_over_five_visits(everything):
    record = read_session(everything)
    assert record.undone and record.comfort and record.generations and record.preferred
    assert any(row.revises for row in record.conditions)
    assert first_disagreement(record) is None


def test_the_exports_hold_the_files_numbers(everything, tmp_path):
    mat = assert_exports_agree(find_session(everything), tmp_path, unblind=True)
    with h5py.File(everything) as file:
        for name in "conditions", "comparisons", "breaths", "revisions", "generations", "events":
            for key, column in file[name].items():
                if column.dtype != object:
                    np.testing.assert_array_equal(mat[name][0, 0][key].ravel(), column[:].ravel())
        sent = np.genfromtxt(tmp_path / "telemetry.csv", delimiter=",", names=True, deletechars="")
        np.testing.assert_equal(
            {name: sent[name] for name in sent.dtype.names},
            {name: column[:] for name, column in file["telemetry"].items()},
        )
        np.testing.assert_array_equal(
            mat["telemetry"][0, 0]["values"].T,
            [sent[str(name[0])] for name in mat["telemetry"][0, 0]["channels"].ravel()],
        )


def test_the_manual_names_every_part_of_the_file(everything):
    manual = (ROOT / "docs/session-format.md").read_text(encoding="utf-8")
    with h5py.File(everything) as file:
        parts = list(file.attrs)
        file.visit(parts.append)
    names = {part.rpartition("/")[2] for part in parts if not part.startswith("telemetry/")}
    assert {n for n in names if f"`{n}`" not in manual and f"/{n}" not in manual} == set()


def test_a_format_1_file_reads_back_the_same_while_and_after_it_is_resumed(tmp_path):
    watcher = Watcher(path := shutil.copy(ROOT / "data/format-1.h5", tmp_path / "s.h5"))
    before, watcher.blocks = read_session(path), list(find_session(path).telemetry())
    slot = max(row.slot for row in before.conditions if row.kind is Kind.OPTIMIZATION) + 2
    watcher.run(resume_session(path, Changes(budget_min=40)), (Kind.OPTIMIZATION, slot))
    after = read_session(path)
    assert after.entries[: len(before.entries)] == before.entries
    with h5py.File(path) as file:
        parts = []
        file.visititems(lambda n, item: parts.append(n) if hasattr(item, "dtype") else None)
        assert set(parts) - set(json.loads(file["exoloop_checksums"][()])) == {"exoloop_checksums"}
