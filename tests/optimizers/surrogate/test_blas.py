import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the limits are set.
from threadpoolctl import threadpool_info, threadpool_limits

from optimizers.surrogate.guided.blas import one_core


def cores():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_limit_lasts_until_the_last_of_two_overlapping_callers_is_done():
    with threadpool_limits(2):
        advice, strategy = one_core(), one_core()
        advice.__enter__()
        strategy.__enter__()
        advice.__exit__(None, None, None)
        during = cores()
        strategy.__exit__(None, None, None)
        assert (during, cores()) == ({1}, {2})
