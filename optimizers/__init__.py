"""What to try next, and for how long. No I/O, threads or clock."""

from optimizers.evolution.adaptive_sampling import AdaptiveSampling
from optimizers.noise import NoiseCurve
from optimizers.preference.search import create_preference
from optimizers.registry import STRATEGIES, create, restore
from optimizers.strategy import Strategy, Trial
from optimizers.surrogate.guided.prior import learn_prior

__all__ = [
    "STRATEGIES",
    "AdaptiveSampling",
    "NoiseCurve",
    "Strategy",
    "Trial",
    "create",
    "create_preference",
    "learn_prior",
    "restore",
]
