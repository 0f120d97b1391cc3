import shutil

from app.report.calibration import save_calibration
from protocols import simulate
from tests.sessions import ROOT, protocol_of


def test_a_copy_of_a_session_adds_no_conditions_to_a_calibration(tmp_path):
    session = ROOT / "data/example.h5"
    copy = tmp_path / "copy.h5"
    shutil.copy(session, copy)
    once, _ = save_calibration([session], tmp_path / "a.csv", "", None, None)
    twice, _ = save_calibration([session, copy], tmp_path / "b.csv", "", None, None)
    assert (twice.counts, twice.tau_interval_s) == (once.counts, once.tau_interval_s)


def test_sessions_of_different_signals_get_a_warning(tmp_path):
    pulse = protocol_of(optimizer={"budget_min": 6}, cost={"signal": "heart_rate"})
    simulate(pulse, tmp_path / "pulse.h5")
    files = [ROOT / "data/example.h5", tmp_path / "pulse.h5"]
    _, lines = save_calibration(files, tmp_path / "a.csv", "", None, None)
    assert any("different signals (heart_rate, metabolic)" in line for line in lines)
