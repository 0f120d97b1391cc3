import numpy as np
import pytest

from devices import Reading
from devices.files.export import read_export
from protocols.analysis.calibration import export_bouts
from protocols.estimation.fits import first_order, response
from protocols.estimation.screening import Screening
from tests.sessions import Bench, protocol_of


def test_gas_becomes_watts_per_kilogram():
    breath = Screening(protocol_of()).breath(Reading(vo2=1200, vco2=1000), 0.0)
    assert breath.power_w == pytest.approx((16.58 * 1200 + 4.51 * 1000) / 60)
    assert breath.value == pytest.approx(breath.power_w / 70)


@pytest.mark.parametrize(
    ("vo2", "vco2", "used"),
    [(4500, 4900, True), (250, 200, True), (0, 0, False), (-5, 100, False), (900, 90, False)],
)
def test_rest_and_hard_running_are_plausible_but_nonsense_is_not(vo2, vco2, used):
    assert Screening(protocol_of()).breath(Reading(vo2, vco2), 0.0).used is used


def test_implausible_breaths_are_logged_but_not_fitted():
    bench = Bench(protocol_of(simulation={"noise": 0})).started()
    truth = bench.participant.steady_w_kg(bench.device.values)
    bench.run(30)
    for _ in range(2):
        bench.rig.cart.send_breath(bench.now_s + _, Reading(9000, 8000, None, 90, 1))
    bench.until(lambda: len(bench.rows) == 2)
    flagged = bench.record.breaths[~bench.record.breaths["used"]]
    assert flagged["vo2"].tolist() == [9000, 9000]
    assert flagged["time_s"][0] == flagged["time_s"][1]
    assert bench.rows[0].cost == pytest.approx(truth, rel=0.003)


def test_the_fits_sd_is_its_real_error():
    rng, errors = np.random.default_rng(0), []
    for _ in range(1000):
        elapsed = np.sort(rng.uniform(0, 120, 46))
        fit = first_order(elapsed, response(elapsed, 4, 3, 42) + rng.normal(0, 0.6, 46), 42)
        errors.append((fit.cost - 3) / fit.sd)
    assert np.mean(errors) == pytest.approx(0, abs=0.1)
    assert np.std(errors) == pytest.approx(1, abs=0.08)


def test_two_minutes_predict_each_real_steps_end(shared):
    export = read_export(shared / "carts/files/cosmed-legacy-steps.xlsx")
    power_w = (16.58 * export.vo2 + 4.51 * export.vco2) / 60
    steps = export_bouts(export, range(360, 2161, 360))
    assert len(steps) == 5
    for number, bout in enumerate(steps, 2):
        early = bout.elapsed_s <= 120
        end = power_w[(export.time_s > 360 * number - 120) & (export.time_s <= 360 * number)]
        fit = first_order(bout.elapsed_s[early], bout.values[early], 42)
        assert fit.cost == pytest.approx(end.mean(), rel=0.15)
