"""CPU time of AS-CMA beside `cmaes`, and of every strategy's answer late in a long session.

Run by hand: python tests/benchmarks/optimizer_speed.py. The exit status is 1 if a target is missed.
"""

import statistics
import sys
from time import process_time

import cmaes
import numpy as np
from threadpoolctl import threadpool_limits

from optimizers import STRATEGIES, create, restore
from optimizers.noise import DEFAULT_NOISE
from optimizers.strategy import default_population

GENERATIONS, ROUNDS = 60, 25
PARAMETERS, CONDITIONS, TIMED = 22, 500, 60


def bowl(x):
    return 0.7 + float((x - 0.4) @ (x - 0.4)) * 4 / len(x)


def as_cma_s(n, seed):
    optimizer = create("as-cma", [0] * n, [1] * n, seed=seed)
    began = process_time()
    for _ in range(GENERATIONS * default_population(n)):
        trial = optimizer.ask()
        optimizer.tell(trial, bowl(trial.x))
    return (process_time() - began) / GENERATIONS


def cmaes_s(n, seed, bounds):
    optimizer = cmaes.CMA(np.full(n, 0.5), 0.3, bounds, seed=seed)
    began = process_time()
    for _ in range(GENERATIONS):
        points = [optimizer.ask() for _ in range(optimizer.population_size)]
        optimizer.tell([(x, bowl(x)) for x in points])
    return (process_time() - began) / GENERATIONS


def generation_ratio(n):
    """Against `cmaes` without bounds, which is its faster way."""
    box = np.tile([0.0, 1.0], (n, 1))
    rounds = [(as_cma_s(n, s), cmaes_s(n, s, None), cmaes_s(n, s, box)) for s in range(ROUNDS)]
    ours, free, bounded = map(statistics.median, zip(*rounds, strict=True))
    print(
        f"{n:2} parameters: as-cma {ours * 1e6:.0f} us a generation; cmaes {free * 1e6:.0f} us "
        f"(ratio {ours / free:.2f}), with bounds {bounded * 1e6:.0f} us ({ours / bounded:.2f})"
    )
    return ours / free


def slowest_answer_s(name):
    """`tell` counts too, since some strategies refit there; and so does a resumed first `ask`."""
    rng = np.random.default_rng(0)
    optimizer = create(name, [0] * PARAMETERS, [1] * PARAMETERS, [0.7] * PARAMETERS, seed=0)
    trial, times = optimizer.ask(), []
    for _ in range(CONDITIONS + TIMED):
        cost = bowl(trial.x) * (1 + DEFAULT_NOISE.sd_at(trial.seconds) * rng.normal())
        began = process_time()
        optimizer.tell(trial, cost)
        trial = optimizer.ask()
        times.append(process_time() - began)
    optimizer.tell(trial, bowl(trial.x))
    state, began = optimizer.state(), process_time()
    restore(state).ask()
    resumed, slowest = process_time() - began, max(times[CONDITIONS - 1 :])
    print(
        f"{name:13} tell and ask {slowest * 1e3:6.1f} ms, restore and ask {resumed * 1e3:6.1f} ms"
    )
    return max(slowest, resumed)


if __name__ == "__main__":
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be limited.

    with threadpool_limits(1):
        ratios = [generation_ratio(n) for n in (4, 20)]
        print(f"Slowest of {TIMED} after {CONDITIONS} conditions, with {PARAMETERS} parameters:")
        answers = [slowest_answer_s(name) for name in STRATEGIES]
    sys.exit(int(max(ratios) > 1 or max(answers) > 1))
