"""The `guided` strategy: a model of every measurement chooses what to try, and for how long."""

from optimizers.surrogate.guided.strategy import Guided

__all__ = ["Guided"]
