"""The share of the start's dislike that 30 comparisons remove, on simulated choosers.

python -m tests.benchmarks.preference --people 40 --methods search random
"botorch" needs that package, which ExoLoop does not depend on. Seeds below 1000 were used in
development, with the plain chooser only.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np

from optimizers import create_preference
from optimizers.space import Space
from optimizers.study.choosers import Chooser, seeded_chooser

COMPARISONS = 30


@dataclass(frozen=True)
class Coupled(Chooser):
    """Unlike the search's model: its valley runs askew, and it grows linearly, in a diamond."""

    def dislike(self, x):
        n = len(x)
        axes = np.linalg.qr(np.random.default_rng(int(1e9 * self.ideal[0])).normal(size=(n, n)))[0]
        return float(self.weights**2 @ np.abs(axes @ (self.space.to_unit(x) - self.ideal))) ** 2 / n


CHOOSERS = {
    "plain": lambda c: c,
    "careless": lambda c: replace(c, lapse=0.2, blur=0.15, lean=0.05),
    "undecided": lambda c: replace(c, indifference=0.1),
    "coupled": lambda c: Coupled(**vars(c)),
}


def search(n, seed, answer, random_pairs=False):
    found = create_preference([0] * n, [1] * n, [0.5] * n, seed=seed)
    rng = np.random.default_rng([seed, 8])
    for _ in range(COMPARISONS):
        a, b = rng.random((2, n)) if random_pairs else (found.ask().a, found.ask().b)
        found.observe(a, b, answer(a, b))
    return found.best


def botorch(n, seed, answer):
    """PairwiseGP with EUBO, after 3 random pairs. It has no "same", so a coin decides that."""
    import torch
    from botorch.acquisition import PosteriorMean
    from botorch.acquisition.preference import AnalyticExpectedUtilityOfBestOption
    from botorch.fit import fit_gpytorch_mll
    from botorch.models.pairwise_gp import PairwiseGP, PairwiseLaplaceMarginalLogLikelihood
    from botorch.optim import optimize_acqf

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    rng, points, wins = np.random.default_rng([seed, 8]), [], []
    box = torch.tensor([[0.0] * n, [1.0] * n], dtype=torch.double)

    def maximum(acquisition, count):
        model = PairwiseGP(torch.tensor(np.array(points)), torch.tensor(wins))
        fit_gpytorch_mll(PairwiseLaplaceMarginalLogLikelihood(model.likelihood, model))
        found, _ = optimize_acqf(acquisition(model), box, count, num_restarts=3, raw_samples=128)
        return found.detach().numpy()

    for k in range(COMPARISONS):
        a, b = rng.random((2, n)) if k < 3 else maximum(AnalyticExpectedUtilityOfBestOption, 2)
        said = answer(a, b)
        first = said == "a" or (said == "same" and rng.random() < 0.5)
        points += [a, b]
        wins.append([2 * k, 2 * k + 1] if first else [2 * k + 1, 2 * k])
    return maximum(PosteriorMean, 1)[0]


METHODS = {"search": search, "random": lambda *a: search(*a, random_pairs=True), "botorch": botorch}


def measure(method, kind, n, seeds):
    """The dislike removed, its standard error, that of the settings felt, and CPU s per pair."""
    before, after, felt, began = [], [], [], time.process_time()
    for seed in seeds:
        chooser = CHOOSERS[kind](seeded_chooser(Space([0] * n, [1] * n), 100 * seed + n))
        rng = np.random.default_rng([seed, 7, n])

        def answer(a, b, chooser=chooser, rng=rng):
            felt.extend(map(chooser.dislike, (a, b)))
            return chooser.choose(a, b, rng)

        after.append(chooser.dislike(METHODS[method](n, seed, answer)))
        before.append(chooser.dislike(np.full(n, 0.5)))
    left, start = np.mean(after) / np.mean(before), np.mean(before)
    error = np.std(np.subtract(after, left * np.array(before))) / start / np.sqrt(len(seeds))
    seconds = (time.process_time() - began) / len(seeds) / COMPARISONS
    return 1 - left, error, np.mean(felt) / start, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 3, 4, 5, 6])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["search", "random"])
    parser.add_argument("--choosers", nargs="+", choices=CHOOSERS, default=["plain"])
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.people)
    for kind in given.choosers:
        for method in given.methods:
            for n in given.dimensions:
                removed, error, felt, seconds = measure(method, kind, n, seeds)
                print(
                    f"{kind:10}{method:8}{n:2} parameters: {removed:.1%} ± {error:.1%} removed; "
                    f"felt {felt:.2f} times the start's dislike; {seconds:.3f} s a pair",
                    flush=True,
                )


if __name__ == "__main__":
    main()
