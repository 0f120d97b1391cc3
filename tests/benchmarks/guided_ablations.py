"""`guided` with one ingredient taken out. Each entry makes a context in which it is missing."""

from contextlib import contextmanager, nullcontext
from unittest.mock import patch

from optimizers.surrogate.guided import model, search, strategy


@contextmanager
def without(parts):
    def prior(n, whole=model.prior):
        mean, sd = (array.copy() for array in whole(n))
        mean[parts], sd[parts] = -30, 0.01
        return mean, sd

    with patch.object(model, "prior", prior), patch.object(strategy, "prior", prior):
        yield


ABLATIONS = {
    "whole": nullcontext,
    "always two minutes": lambda: patch.object(
        strategy, "choose", lambda *given: (search.choose(*given)[0], 120.0)
    ),
    "Matern kernel alone": lambda: without(slice(model.SLOPE, model.REST)),
    "no drift terms": lambda: without([model.LEVEL, model.TILT]),
    "recommend the centre": lambda: patch.object(
        strategy, "follow", lambda _model, _comfort, _old, centre, _told: centre
    ),
}
