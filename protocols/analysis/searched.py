"""What sessions' optimizations measured, and the prior that it gives for the next participant."""

import math
from collections.abc import Mapping
from typing import Any

from devices import InputError
from optimizers import learn_prior
from protocols.analysis.baselines import as_on_first_day
from protocols.file.protocol import Protocol
from protocols.record import Record
from protocols.record.events import Condition, Kind, Status

LEAST_CONDITIONS = 3


def measured_rows(record: Record) -> list[Condition]:
    rows = (row for row in record.conditions if row.kind is Kind.OPTIMIZATION)
    return [row for row in rows if row.status is Status.MEASURED and math.isfinite(row.cost)]


def searched(record: Record) -> list[tuple[tuple[float, ...], float, float | None, float]]:
    """Each measured condition's values, cost, SD and seconds, as a strategy is told them."""
    return [
        (
            row.parameters or (),
            record.protocol.cost.sign * as_on_first_day(record, row, row.cost),
            None if math.isnan(row.cost_sd) else row.cost_sd,
            row.end_s - row.start_s,
        )
        for row in measured_rows(record)
    ]


def prior_from(sessions: Mapping[str, Record]) -> dict[str, Any]:
    """A prior as JSON data. The keys name the sessions in errors; each counts as one person."""
    if not sessions:
        raise InputError("A prior needs at least one session.")
    (first_name, first), seen = next(iter(sessions.items())), dict[str, str]()
    for name, record in sessions.items():
        if searched_for(record.protocol) != searched_for(first.protocol):
            raise InputError(f"{name}: has other parameters, bounds or cost than {first_name}.")
        if record.simulated != first.simulated:
            raise InputError(f"{name} and {first_name}: only one of them is a dry run.")
        if (twin := seen.setdefault(record.visits[0].session_id, name)) != name:
            raise InputError(f"{name}: is the same session as {twin}.")
        if len(measured_rows(record)) < LEAST_CONDITIONS:
            raise InputError(
                f"{name}: has under {LEAST_CONDITIONS} measured conditions to learn from."
            )
    protocol = first.protocol
    people = [[(x, cost, s) for x, cost, _, s in searched(record)] for record in sessions.values()]
    try:
        prior = learn_prior(
            protocol.space.lower, protocol.space.upper, people, noise=protocol.noise
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    return {"names": list(protocol.names), "simulated": first.simulated, **prior}


def searched_for(protocol: Protocol) -> object:
    bounds = [(p.name, p.min, p.max) for p in protocol.parameters]
    return bounds, protocol.cost.signal, protocol.cost.goal
