"""data/format-2.h5 is frozen. Never rewrite it."""

import shutil

import h5py
import numpy as np

from protocols import read_session
from tests.release.surface import exoloop
from tests.sessions import ROOT, texts

FROZEN = ROOT / "data/format-2.h5"


def test_it_opens_whole():
    record = read_session(FROZEN)
    with h5py.File(FROZEN) as file:
        assert file.attrs["format_version"] == 2
        assert len(record.breaths) == len(file["breaths/time_s"])
        assert len(record.entries) == len(file["events/time_s"])
        np.testing.assert_array_equal([r.cost for r in record.conditions], file["conditions/cost"])
        assert [r.answer for r in record.conditions] == list(file["conditions/answer"].asstr())
        assert record.recommendation == tuple(file["recommendation"])
        kinds = set(file["events/kind"].asstr())
    assert {"comfort", "preference", "rejection-undone", "upcoming"} <= kinds
    assert {"measured", "rejected", "interrupted", "skipped"} <= {
        r.status for r in record.conditions
    }
    assert texts(record, "note") == ["Strap tightened; 5 °C ≈ cold."]


def test_it_verifies_and_resumes(tmp_path):
    path, before = shutil.copy(FROZEN, tmp_path / "s.h5"), read_session(FROZEN)
    verify = "replay", path, "--verify"
    for command in verify, ("resume", path, "--headless", "--budget-min", 22), verify:
        status, printed = exoloop(*command)
        assert status == 0, printed
    assert len(read_session(path).conditions) > len(before.conditions)
