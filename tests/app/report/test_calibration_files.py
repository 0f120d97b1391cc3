import shutil

from app.report.calibration import save_calibration
from tests.sessions import ROOT


def test_a_copy_of_a_session_adds_no_conditions_to_a_calibration(tmp_path):
    session = ROOT / "data/example.h5"
    copy = tmp_path / "copy.h5"
    shutil.copy(session, copy)
    once, _ = save_calibration([session], tmp_path / "a.csv", "", None, None)
    twice, _ = save_calibration([session, copy], tmp_path / "b.csv", "", None, None)
    assert (twice.counts, twice.tau_interval_s) == (once.counts, once.tau_interval_s)
