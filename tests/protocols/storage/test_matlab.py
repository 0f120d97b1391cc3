import io
import shutil
import subprocess

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from protocols.engine.commands import Note
from protocols.session.launch import start_session
from protocols.storage.matlab import write_mat
from tests.release.surface import exoloop
from tests.sessions import protocol_of

TEXTS = ["plain", "ü", "Größe: 5 µm, 20 °C", "被験者 Ж", "tired 😓 now", "", "two\nlines é"]
OCTAVE = shutil.which("octave-cli")


def test_scipy_reads_what_it_would_have_written_itself():
    table = {kind: np.arange(3).astype(kind) for kind in ("f8", "f4", "?", "i1", "i4", "i8", "u2")}
    table |= {"none": np.zeros(0), "no_rows": np.zeros((0, 4)), "no_text": np.array([], object)}
    table |= {"cube": np.arange(24.0).reshape(2, 3, 4), "text": np.array(TEXTS, object)}
    contents, ours, theirs = {"table": table, "protocol": TEXTS[2]}, io.BytesIO(), io.BytesIO()
    write_mat(ours, contents)
    savemat(theirs, contents, oned_as="column")
    got, wanted = (loadmat(file, mat_dtype=True) for file in (ours, theirs))
    assert [repr(got[name]) for name in contents] == [repr(wanted[name]) for name in contents]


@pytest.mark.skipif(not OCTAVE, reason="needs GNU Octave")
def test_octave_loads_an_export_with_its_text_and_numbers(tmp_path):
    protocol = protocol_of(participant={"id": "Jörg"}, optimizer={"budget_min": 2})
    session = start_session(protocol, tmp_path / "s.h5", simulated=True, confirmed=True)
    notes = [text for text in TEXTS if text and "\n" not in text]
    for text in notes:
        session.send(Note(text))
    session.run()
    assert exoloop("export", session.path, "--out", tmp_path)[0] == 0
    script = """s = load('session.mat'); c = s.conditions;
        notes = s.events.text(strcmp(s.events.kind, 'note'));
        printf('%s\\f', s.session.participant{1}, s.protocol, notes{:});
        printf('%.17g ', c.cost, c.parameters(end, :), sum(s.breaths.used));"""
    command = [OCTAVE, "--norc", "--no-history", "--eval", script]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    *texts, numbers = result.stdout.split("\f")
    assert texts == ["Jörg", protocol.text, *notes], result.stderr
    rows, used = session.record.conditions, session.record.breaths["used"].sum()
    expected = [*(row.cost for row in rows), *rows[-1].parameters, used]
    assert list(map(float, numbers.split())) == expected
