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
    assert not any("to fit tau" in text for result in results for text in result.warnings)
    assert np.mean([result.tau_s for result in results]) == pytest.approx(55, rel=0.04)


def test_an_export_is_cut_at_its_edges_and_a_short_bout_counts_only_while_it_lasts(tmp_path):
    rng, rows = np.random.default_rng(0), ["time (s),metabolics (W)"]
    rows += [f"{time_s},{rng.normal(300, 10)}" for time_s in range(3, 781, 3)]
    (path := tmp_path / "steps.csv").write_text("\n".join(rows))
    bouts = export_bouts(read_export(path), [0, 60, 300, 540, 900])
    cuts = [(len(bout.values), bout.length_s, bout.follows) for bout in bouts]
    assert cuts == [(20, 60, False), (80, 240, True), (80, 240, True), (80, 250, True)]
    result = calibrate(bouts)
    assert result.counts == [4 if time_s <= 60 else 3 for time_s in result.curve.seconds]


def test_real_steps_give_a_usual_tau_and_a_warning(shared):
    export = read_export(shared / "carts/files/cosmed-legacy-steps.xlsx")
    result = calibrate(export_bouts(export, range(0, 2161, 360)))
    assert 25 < result.tau_s < 65
    assert "too few" in result.warnings[0]
    with pytest.raises(InputError, match="at least 3"):
        calibrate(export_bouts(export, [0, 360, 9000, 9360]))
