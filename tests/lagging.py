"""A dry run's timetable, walked anew by someone with known costs and their own tau."""

from dataclasses import replace

import numpy as np

from protocols.estimation.costs import Estimator
from protocols.estimation.fits import response
from protocols.record.events import Status
from protocols.record.record import BREATH_ROW

STANDING, WALKING = 1.5, 4.0


def walked_again(template, breathing, rng, tau_s, percent, bout_sd=0.0, prompt_s=0.0):
    """The optimum is `percent` from zero torque, net. Other settings lie a little above it.

    Each bout's cost is off by `bout_sd`. With `prompt_s`, the participant is at rest from the
    outset, and starts to walk that long before the first walking condition.
    """
    best = WALKING + (WALKING - STANDING) * percent / 100
    costs = {"standing": STANDING, "rest": STANDING, "zero-torque": WALKING, "optimum": best}
    rows, times, errors = template.conditions, [0.0], [0.0]
    while times[-1] < template.time_s:
        interval_s, error = next(breathing)
        times.append(times[-1] + interval_s)
        errors.append(error)
    breaths = np.zeros(len(times), BREATH_ROW)
    breaths["time_s"], breaths["condition"], breaths["used"] = times, -1, True
    level, edges_s = STANDING if prompt_s else WALKING, [r.start_s for r in rows] + [times[-1]]
    for row, until_s in zip(rows, edges_s[1:], strict=True):
        cost = costs.setdefault(row.label, best + abs(rng.normal(0, 0.05 * WALKING)))
        if row.kind == "optimization":
            del costs[row.label]
        cost *= rng.normal(1, bout_sd)
        if prompt_s and row.index and rows[row.index - 1].kind == "standing":
            level = response(prompt_s, level, cost, tau_s)
        own = breaths[slice(*np.searchsorted(breaths["time_s"], [row.start_s, until_s]))]
        own["value"] = response(own["time_s"] - row.start_s, level, cost, tau_s)
        own["condition"] = row.index
        level = response(until_s - row.start_s, level, cost, tau_s)
    breaths["value"] *= 1 + np.array(errors)

    record, estimator = template.until(0), Estimator.of(template.protocol)
    record.conditions, record.generations = [], template.generations
    record.checkpoint = template.checkpoint
    record.set_breaths(breaths)
    for row in rows:
        if prompt_s and row.kind == "standing":
            row = replace(row, end_s=row.end_s - 3)  # The prompt parts it from the next.
        counts = row.kind in ("standing", "validation") and row.status is Status.MEASURED
        record.add(estimator.finish(record, row) if counts else row)
    return record
