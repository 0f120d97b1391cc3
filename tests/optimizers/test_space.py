import numpy as np
import pytest

from optimizers.space import Space

PUSH_OFF = [([1, 1], 0.65)]


def test_repair_is_the_nearest_feasible_point():
    space = Space([0, 0], [1, 1], constraints=PUSH_OFF)
    repaired = space.repair(np.array([[0.6, 0.4], [0.2, 0.2], [1.0, 0.0]]))
    np.testing.assert_allclose(repaired, [[0.425, 0.225], [0.2, 0.2], [0.65, 0]], atol=2e-4)


@pytest.mark.parametrize("resolution", [None, [0.05, 0.04], [0.01, None]])
@pytest.mark.parametrize(
    "constraints", [PUSH_OFF, [([1, 1], 0.150001)], [([1, 1], 0.6), ([-1, -1], -0.6)]]
)
def test_every_repaired_point_is_feasible(resolution, constraints):
    space = Space([0.1, 0.05], [0.55, 0.2], resolution, constraints)
    for x in space.to_real(space.repair(np.random.default_rng(0).normal(0.5, 1, (40, 2)))):
        assert (space.lower <= x).all() and (x <= space.upper).all()
        assert all(np.dot(row, x) <= limit + 1e-9 for row, limit in constraints)
        for value, low, step in zip(x, space.lower, resolution or [None] * 2, strict=True):
            assert step is None or (value - low) / step == pytest.approx(
                round((value - low) / step)
            )


def test_an_empty_region_is_refused():
    with pytest.raises(ValueError, match="No parameter set"):
        Space([0.5, 0.5], [1, 1], constraints=PUSH_OFF)
    with pytest.raises(ValueError, match="No parameter set"):
        Space([0], [1], [0.5], [([1], 0.4), ([-1], -0.1)])
