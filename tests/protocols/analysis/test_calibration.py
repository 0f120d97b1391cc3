import numpy as np
import pytest

from devices.files.export import read_export
from protocols import InputError, simulate
from protocols.analysis.calibration import Bout, calibrate, export_bouts, session_bouts
from protocols.estimation.costs import Estimator
from protocols.estimation.fits import response
from protocols.session.dry_run import landscape_of
from protocols.session.verify import reestimate
from tests.sessions import protocol_of


def test_it_recovers_a_simulated_participants_tau_and_noise():
    long = {"strategy": "cma", "sample_s": 330, "budget_min": 66, "sigma0": 0.4}
    protocols = [
        protocol_of(optimizer=long | {"seed": s}, simulation={"tau_s": 55}) for s in range(5)
    ]
    records = [simulate(protocol) for protocol in protocols]
    result = calibrate([bout for record in records for bout in session_bouts(record)])
    assert result.tau_s == pytest.approx(55, rel=0.15)
    assert result.tau_interval_s[1] < 1.5 * result.tau_interval_s[0]
    assert not result.warnings
    cost = landscape_of(protocols[0]).cost
    for seconds in 60, 120, 330:
        rows = [
            row for r in records for row in reestimate(r, Estimator("first-order", 55, seconds))
        ]
        errors = [row.cost / (4 * cost(np.array(row.parameters))) - 1 for row in rows]
        assert result.curve.sd_at(float(seconds)) == pytest.approx(np.std(errors), rel=0.25)


def test_taus_interval_holds_the_truth_as_often_as_it_claims():
    def bouts(rng):
        level, elapsed_s = 1.0, np.arange(2.5, 181, 2.5)
        for cost in rng.uniform(0.6, 1.4, 24):
            true = response(elapsed_s, level, cost, 55)
            yield Bout(elapsed_s, true * rng.normal(1, 0.15, len(true)), 180, follows=True)
            level = true[-1]

    results = [calibrate(list(bouts(np.random.default_rng(seed)))) for seed in range(40)]
    low, high = np.array([result.tau_interval_s for result in results]).T
    assert np.mean((low < 55) & (high > 55)) >= 0.9
    assert np.median(high / low) < 1.5
    assert np.mean([result.tau_s for result in results]) == pytest.approx(55, rel=0.04)


def test_real_steps_give_a_usual_tau_and_a_warning(shared):
    export = read_export(shared / "carts/files/cosmed-legacy-steps.xlsx")
    result = calibrate(export_bouts(export, range(0, 2161, 360)))
    assert 25 < result.tau_s < 65
    assert "too few" in result.warnings[0]
    with pytest.raises(InputError, match="at least 3"):
        calibrate(export_bouts(export, [0, 360, 9000, 9360]))
