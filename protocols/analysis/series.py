"""The optimization against measured time, which leaves out rests, pauses and nights."""

from dataclasses import dataclass

import numpy as np

from optimizers.arrays import Matrix, Vector
from protocols.record import Record
from protocols.record.events import Kind, Status
from protocols.record.schedule import measured_s


@dataclass(frozen=True)
class Series:
    """One entry per measured or rejected condition; one mean per generation, after the start."""

    minutes: Vector
    cost: Vector
    sd: Vector
    planned_s: Vector
    rejected: np.ndarray
    parameters: Matrix
    mean_minutes: Vector
    means: Matrix


def optimization_series(record: Record) -> Series:
    every = [row for row in record.conditions if row.kind is Kind.OPTIMIZATION and not row.is_open]
    elapsed = np.cumsum([0.0] + [measured_s([row]) / 60 for row in every])
    kept = [i for i, row in enumerate(every) if row.status in (Status.MEASURED, Status.REJECTED)]
    rows, protocol = [every[i] for i in kept], record.protocol
    ends = [row.end_s for row in every]
    done = np.searchsorted(ends, [g.time_s for g in record.generations], side="right")
    return Series(
        minutes=elapsed[1:][kept],
        cost=np.array([row.cost for row in rows]),
        sd=np.nan_to_num([row.cost_sd for row in rows]),
        planned_s=np.array([row.planned_s for row in rows]),
        rejected=np.array([row.status is Status.REJECTED for row in rows], bool),
        parameters=np.array([row.parameters for row in rows]).reshape(-1, len(protocol.names)),
        mean_minutes=np.append(0.0, elapsed[done]),
        means=np.array([protocol.start, *(g.mean for g in record.generations)]),
    )
