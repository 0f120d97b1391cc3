"""What every registered strategy promises."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimizers import STRATEGIES, create, restore
from optimizers.noise import DEFAULT_NOISE
from optimizers.registry import default_options

pytestmark = pytest.mark.parametrize("name", STRATEGIES)


@st.composite
def problems(draw):
    n = draw(st.integers(1, 5))
    lower = np.array(draw(st.lists(st.sampled_from([-3, 0, 0.1, 500]), min_size=n, max_size=n)))
    span = np.array(draw(st.lists(st.sampled_from([0.2, 1, 19500]), min_size=n, max_size=n)))
    steps = draw(st.lists(st.sampled_from([None, None, 4, 20]), min_size=n, max_size=n))
    constraints = []
    if draw(st.booleans()):
        constraints = [((1 / span).tolist(), float((lower / span).sum() + 0.6 * n))]
    return {
        "lower": lower,
        "upper": lower + span,
        "start": lower + span * draw(st.sampled_from([0, 0.25, 0.5])),
        "resolution": [count and width / count for count, width in zip(steps, span, strict=True)],
        "constraints": constraints,
        "seed": draw(st.integers(0, 5)),
    }


COSTS = st.one_of(st.floats(2, 6), st.floats(-1e3, 1e3), st.sampled_from([0.0, 1.0]))
RESULTS = st.one_of(COSTS, COSTS, st.sampled_from(["skip", "reject", "revise"]))
HISTORIES = st.one_of(
    st.lists(RESULTS, min_size=30, max_size=45),
    st.lists(RESULTS, min_size=3, max_size=3).map(lambda rs: [r for r in rs for _ in range(12)]),
)


def assert_feasible(x, problem):
    assert (problem["lower"] <= x).all() and (x <= problem["upper"]).all()
    for value, low, step in zip(x, problem["lower"], problem["resolution"], strict=True):
        if step:
            assert (value - low) / step == pytest.approx(round((value - low) / step), abs=1e-6)
    for row, limit in problem["constraints"]:
        assert np.dot(row, x) <= limit + 1e-8


def answer(optimizer, trial, result):
    if result in ("skip", "reject"):
        getattr(optimizer, result)(trial)
    elif result == "revise":
        optimizer.tell(trial, 3.0, sd=0.2, seconds=trial.seconds / 2)
        optimizer.revise(trial.id, 4.0, sd=0.1)
    else:
        optimizer.tell(trial, result)


def through_json(optimizer):
    return restore(json.loads(json.dumps(optimizer.state(), allow_nan=False)))


@settings(max_examples=8)
@given(problem=problems(), history=HISTORIES)
@pytest.mark.filterwarnings("error")
def test_any_history_gives_feasible_trials_and_an_identical_twin(name, problem, history):
    """The twin is rebuilt from JSON every third step, and only the original shows its insight."""
    optimizer, twin = create(name, **problem), create(name, **problem)
    rejected = None
    for number, result in enumerate(history):
        trial = optimizer.ask()
        assert trial.id == number
        assert optimizer.ask() is trial
        assert_feasible(trial.x, problem)
        assert DEFAULT_NOISE.shortest_s <= trial.seconds <= DEFAULT_NOISE.longest_s
        assert rejected is None or not np.array_equal(trial.x, rejected)
        rejected = trial.x if result == "reject" else None

        if number % 2:
            twin.ask()
        if number % 3 == 0:
            twin = through_json(twin)
        assert twin.ask() == trial
        assert np.array_equal(twin.ask().x, trial.x)
        answer(optimizer, trial, result)
        answer(twin, trial, result)
        assert_feasible(optimizer.best, problem)
        assert all(map(math.isfinite, optimizer.insight().estimates.values()))
    assert optimizer.state() == twin.state()
    assert optimizer.generation >= 1


@pytest.mark.parametrize(("n", "level", "share"), [(1, -6, 0.25), (4, 4, 0.25), (22, 4, 0.7)])
def test_defaults_make_progress_on_a_noisy_bowl(name, n, level, share):
    """Costs in W/kg, and a maximised signal, which is told negated."""
    rng = np.random.default_rng(n)
    optimum, start = rng.uniform(0.55, 0.8, n), np.full(n, 0.15)

    def excess(x):
        return 2 * ((x - optimum) ** 2).sum() / ((start - optimum) ** 2).sum()

    optimizer = create(name, [0] * n, [1] * n, start, cost_range=(level, level + 2), seed=0)
    for _ in range(400):
        trial = optimizer.ask()
        error = DEFAULT_NOISE.sd_at(trial.seconds) * rng.normal()
        optimizer.tell(trial, (level + excess(trial.x)) * (1 + error))
    assert excess(optimizer.best) < share * excess(start)
    assert optimizer.generation >= 20
    assert len(json.dumps(optimizer.state())) < 250_000


def test_the_search_leaves_an_uncomfortable_region(name):
    optimizer = create(name, [0, 0], [1, 1], [0.4, 0.4], seed=1)
    for _ in range(120):
        trial = optimizer.ask()
        if trial.x[0] > 0.6:
            optimizer.reject(trial)
        else:
            optimizer.tell(trial, 1 - 0.3 * trial.x[0] + (trial.x[1] - 0.5) ** 2)
    assert optimizer.best[0] < 0.65


def test_no_rejected_setting_returns_while_another_is_left(name):
    optimizer = create(name, [0], [1], resolution=[0.25], seed=0)
    offered = []
    for _ in range(5):
        offered.append(optimizer.ask().x[0])
        optimizer.reject(optimizer.ask())
    assert sorted(offered) == [0, 0.25, 0.5, 0.75, 1]


def test_skipped_trials_do_not_move_the_recommendation(name):
    optimizer = create(name, [0, 0], [1, 1], [0.2, 0.7], seed=0)
    for _ in range(30):
        optimizer.skip(optimizer.ask())
    np.testing.assert_allclose(optimizer.best, [0.2, 0.7])


def test_the_units_of_a_parameter_do_not_matter(name):
    unit = create(name, [0, 0], [1, 1], seed=0)
    lower, span = np.array([0, 500]), np.array([10, 19500])
    scaled = create(name, lower, lower + span, seed=0)
    for _ in range(25):
        np.testing.assert_allclose((scaled.ask().x - lower) / span, unit.ask().x, atol=1e-9)
        cost = 0.7 + ((unit.ask().x - 0.3) ** 2).sum()
        unit.tell(unit.ask(), cost)
        scaled.tell(scaled.ask(), cost)


def test_a_bad_result_is_refused_and_changes_nothing(name):
    optimizer = create(name, [0], [1], seed=0)
    stale = optimizer.ask()
    optimizer.tell(stale, 1.0)
    trial, before = optimizer.ask(), optimizer.state()
    for cost in math.nan, math.inf:
        with pytest.raises(ValueError, match="finite"):
            optimizer.tell(trial, cost)
    with pytest.raises(ValueError, match="not the one awaiting"):
        optimizer.tell(stale, 1.0)
    assert optimizer.state() == before


@pytest.mark.parametrize("value", [-1, math.nan, "much", [1]])
def test_a_bad_option_is_refused_by_name(name, value):
    for option in default_options(name):
        with pytest.raises(ValueError, match=option):
            create(name, [0], [1], **{option: value})


def test_a_fixed_time_may_lie_outside_the_noise_curve(name):
    if "sample_s" not in default_options(name):
        with pytest.raises(ValueError, match="no option"):
            create(name, [0], [1], sample_s=3)
        return
    optimizer = create(name, [0], [1], sample_s=3, seed=0)
    for cost in range(25):
        assert optimizer.ask().seconds == 3
        optimizer.tell(optimizer.ask(), cost)
