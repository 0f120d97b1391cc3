import json

import numpy as np
import pytest

from optimizers import AdaptiveSampling, NoiseCurve
from optimizers.noise import DEFAULT_NOISE


def test_times_match_the_authors_package(shared):
    reference = json.loads((shared / "reference/as-cma-times.json").read_text())
    sampling = AdaptiveSampling(DEFAULT_NOISE, 4, reference["cost_range"], reference["beta"])
    assert len(reference["generations"]) == 4
    for generation in reference["generations"]:
        times = sampling.sample_times(generation["candidates"])
        np.testing.assert_allclose(times, generation["seconds"], atol=0.5)
        sampling.update(generation["candidates"], generation["costs"])


def test_the_default_curve_is_the_reference(shared):
    table = np.loadtxt(shared / "reference/noise-curve.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(np.column_stack([DEFAULT_NOISE.seconds, DEFAULT_NOISE.sd]), table)


def test_identical_candidates_and_equal_costs_get_the_longest_time():
    sampling = AdaptiveSampling(DEFAULT_NOISE, 2, (0.6, 1.3))
    same, apart = [[0.5, 0.5]] * 3, [[0, 0], [1, 1]]
    assert list(sampling.sample_times(same)) == [330] * 3
    sampling.update(same, [1, 2, 3])
    sampling.update(apart, [0, 0])
    assert list(sampling.sample_times(apart)) == [330] * 2


def test_an_absolute_curve_ignores_the_level_of_the_cost():
    noise = NoiseCurve([10, 100], [1.0, 0.0], relative=False)
    low, high = (AdaptiveSampling(noise, 1, (base, base + 1)) for base in (0, 1000))
    expected = 100 - 90 * (2 * 0.5 / (2**0.5 * 1.3))
    assert low.sample_times([[0], [0.5]])[0] == pytest.approx(expected)
    assert high.sample_times([[0], [0.5]])[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("seconds", "sd", "cause"),
    [
        ([30], [0.3], "two points"),
        ([60, 30], [0.3, 0.1], "increasing"),
        ([30, 60], [0.1, 0.3], "rise"),
        ([30, 60], [0.3], "2 are needed"),
        ([30, 60], [0.3, float("nan")], "finite"),
    ],
)
def test_a_bad_curve_is_refused(seconds, sd, cause):
    with pytest.raises(ValueError, match=cause):
        NoiseCurve(seconds, sd)
