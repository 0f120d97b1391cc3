"""Where the runs are made. Either way, results arrive as they finish."""

import warnings
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, CancelledError
from itertools import islice
from typing import Any

from joblib import Parallel, delayed

from app.study.jobs import Job, perform
from devices.errors import InputError, install_command
from optimizers.study.metrics import Result

_CONNECT_S = 10
# Enough to keep a large cluster busy, without handing the scheduler a whole study at once.
_IN_FLIGHT = 4000


class WorkersLost(Exception):
    """The runs stopped for a reason outside the study, which can be resumed."""


def locally(jobs: list[Job], processes: int | None) -> Generator[tuple[str, Result]]:
    try:
        pool = Parallel(n_jobs=processes or -1, return_as="generator_unordered")
        with warnings.catch_warnings():
            # After an interruption, joblib advises the programmer about the cancelled runs.
            warnings.filterwarnings("ignore", category=UserWarning, module="joblib")
            yield from pool(map(delayed(perform), jobs))
    except BrokenExecutor as error:
        raise WorkersLost("A worker process died, perhaps for lack of memory.") from error


def on_cluster(
    jobs: list[Job], address: str, say: Callable[[str], None]
) -> Generator[tuple[str, Result]]:
    try:
        import distributed
    except ImportError:
        raise InputError(f"--scheduler needs Dask: {install_command('cluster')}") from None
    dask: Any = distributed  # Its calls are untyped.
    try:
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            if not client.nthreads():
                say("The scheduler has no workers yet. Waiting for some.")
            waiting = iter(jobs)
            first = client.map(perform, list(islice(waiting, _IN_FLIGHT)), pure=False)
            finished = dask.as_completed(first, loop=client.loop)
            del first
            for future in finished:
                yield future.result()
                for job in islice(waiting, 1):
                    finished.add(client.submit(perform, job, pure=False))
        except (OSError, CancelledError, dask.KilledWorker) as error:
            raise WorkersLost(f"The cluster at {address} was lost: {error}") from error
        except (ImportError, RuntimeError) as error:
            raise WorkersLost(
                f"The cluster could not start a run ({error}). Its scheduler and workers all need "
                "this version of ExoLoop."
            ) from error
