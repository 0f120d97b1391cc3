import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from devices.simulation.breathing import synthetic_breathing
from protocols import simulate
from protocols.analysis import own_tau
from protocols.analysis.summary import summary
from protocols.analysis.validation import validate
from tests.lagging import walked_again
from tests.made_up import MadeUp
from tests.sessions import phases, protocol_of

pytestmark = pytest.mark.filterwarnings("error")
KINDS = "standing", "zero-torque", "optimization", "validation"


def dry_run(kinds=KINDS, validation="", **tables):
    extra = phases(*(f'kind = "{kind}"' for kind in kinds)) + validation
    return simulate(protocol_of(extra, optimizer={"budget_min": 4}, **tables))


@pytest.fixture(scope="module")
def template():
    return dry_run()


def again(template, seed, tau_s, percent=-20, noise=1, **participant):
    rng = np.random.default_rng(seed)
    breathing = ((s, noise * error) for s, error in synthetic_breathing(rng))
    return walked_again(template, breathing, rng, tau_s, percent, **participant)


@pytest.mark.parametrize("estimator", ["first-order", "joint"])
def test_a_slow_participants_headline_is_that_of_one_with_the_protocols_tau(estimator):
    usual, slow = (
        summary(dry_run(simulation={"tau_s": tau_s, "noise": 0}, cost={"estimator": estimator}))
        for tau_s in (42, 70)
    )
    assert usual["recommendation"] == slow["recommendation"]
    usual, slow = usual["validation"], slow["validation"]
    assert slow["tau"]["seconds"] == pytest.approx(70, rel=0.03)
    assert slow["standing_cost"] == pytest.approx(1.5, rel=0.02)
    assert slow["headline"]["percent"] == pytest.approx(usual["headline"]["percent"], abs=0.4)


@pytest.mark.parametrize("tau_s", [30, 70])
def test_the_headline_is_unbiased_and_its_intervals_cover(template, tau_s):
    results = [validate(again(template, s, tau_s, noise=0.4, prompt_s=20)) for s in range(100)]
    assert np.mean([r.headline.percent for r in results]) == pytest.approx(-20, abs=0.7)
    assert np.mean([r.headline.low < -20 < r.headline.high for r in results]) >= 0.93
    assert np.mean([r.tau.low < tau_s < r.tau.high for r in results]) >= 0.88


def test_the_interval_is_widened_by_what_is_unknown_of_tau(template, monkeypatch):
    record = again(template, 0, 70, percent=-40, prompt_s=200)
    full, fitted = validate(record).headline, own_tau.refit(record, 0)
    sure = replace(fitted, quicker=fitted.record, slower=fitted.record)
    monkeypatch.setattr("protocols.analysis.validation.refit", lambda *_: sure)
    narrow = validate(record).headline
    assert narrow.percent == full.percent
    assert full.low < narrow.low - 0.2


def test_the_log_is_unchanged_and_tau_is_fitted_again_only_for_a_new_condition(
    template, monkeypatch
):
    record, fits, fit = again(template, 0, 70), [], own_tau.profile
    monkeypatch.setattr(own_tau, "profile", lambda *given: fits.append(1) or fit(*given))
    last = record.conditions.pop()
    logged = repr(record.conditions)
    assert validate(record) == validate(record)
    assert (repr(record.conditions), len(fits)) == (logged, 1)
    record.add(last)
    assert (validate(record).reference_repeats, len(fits)) == (2, 2)


def test_breaths_that_say_nothing_of_tau_leave_it_at_the_protocols(template, monkeypatch):
    def flat(bouts, taus_s):
        return SimpleNamespace(
            misfit=np.zeros(len(taus_s)), levels=np.ones((len(taus_s), len(bouts)))
        )

    monkeypatch.setattr(own_tau, "profile", flat)
    tau = own_tau.refit(again(template, 0, 70), 0).tau
    assert tau.seconds == pytest.approx(template.protocol.metabolics.tau_s)


def test_logged_costs_stand_without_breaths_or_with_the_mean_estimator():
    made_up = validate(MadeUp().validate(4.0, 3.0))
    assert (made_up.tau, made_up.headline.percent) == (None, pytest.approx(-25))
    assert math.isnan(made_up.standing_cost)
    record = dry_run(cost={"estimator": "mean"})
    costs = [row.cost for row in record.conditions if row.label == "optimum"]
    assert (validate(record).tau, validate(record).headline.cost) == (None, np.mean(costs))
