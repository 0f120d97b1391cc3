import numpy as np
import pytest

from devices.files.export import read_export
from protocols import InputError, simulate
from protocols.analysis.calibration import calibrate, export_bouts, session_bouts
from protocols.analysis.verify import reestimate
from protocols.dry_run import landscape_of
from protocols.estimation.costs import Estimator
from tests.sessions import protocol_of


def test_it_recovers_a_simulated_participants_tau_and_noise():
    long = {"strategy": "cma", "sample_s": 330, "budget_min": 66, "sigma0": 0.4}
    protocols = [
        protocol_of(optimizer=long | {"seed": s}, simulation={"tau_s": 55}) for s in range(5)
    ]
    records = [simulate(protocol) for protocol in protocols]
    result = calibrate([bout for record in records for bout in session_bouts(record)])
    assert result.tau_interval_s[0] < 55 < result.tau_interval_s[1] < 1.5 * result.tau_interval_s[0]
    assert not result.warnings
    cost = landscape_of(protocols[0]).cost
    for seconds in 60, 120, 330:
        rows = [
            row for r in records for row in reestimate(r, Estimator("first-order", 55, seconds))
        ]
        errors = [row.cost / (4 * cost(np.array(row.parameters))) - 1 for row in rows]
        assert result.curve.sd_at(float(seconds)) == pytest.approx(np.std(errors), rel=0.25)


def test_real_steps_give_a_usual_tau_and_a_warning(shared):
    export = read_export(shared / "carts/files/cosmed-legacy-steps.xlsx")
    result = calibrate(export_bouts(export, range(0, 2161, 360)))
    assert 25 < result.tau_s < 65
    assert "too few" in result.warnings[0]
    with pytest.raises(InputError, match="at least 3"):
        calibrate(export_bouts(export, [0, 360, 9000, 9360]))
