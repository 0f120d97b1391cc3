"""Keeps a fast source within what the engine takes, by averaging rather than dropping."""

from dataclasses import fields, replace
from itertools import pairwise
from statistics import fmean

from devices.reports import Reading, Report

MAX_READINGS_PER_S = 500
# A full burst plus a second's refill make the limit.
_BURST = _REFILL_PER_S = MAX_READINGS_PER_S / 2


class RateLimit:
    def __init__(self) -> None:
        self._allowance = _BURST
        self._last_s: float | None = None
        self._waiting: list[Reading] = []

    def __call__(self, reports: list[Report], now_s: float) -> list[Report]:
        """The same reports, with readings beyond the limit averaged into blocks."""
        if not reports and not self._waiting:
            return reports
        passed_s = 0.0 if self._last_s is None else max(0.0, now_s - self._last_s)
        self._last_s = now_s
        self._allowance = min(_BURST, self._allowance + passed_s * _REFILL_PER_S)
        readings = [replace(reading, age_s=reading.age_s + passed_s) for reading in self._waiting]
        readings += [report for report in reports if isinstance(report, Reading)]
        blocks = min(len(readings), int(self._allowance))
        self._allowance -= blocks
        if blocks == len(readings) and not self._waiting:
            return reports
        self._waiting = [] if blocks else readings
        edges = [len(readings) * block // max(blocks, 1) for block in range(blocks + 1)]
        means = [_mean(readings[start:end]) for start, end in pairwise(edges)]
        return [report for report in reports if not isinstance(report, Reading)] + means


def _mean(block: list[Reading]) -> Reading:
    means = {}
    for field in fields(Reading):
        values = [value for r in block if (value := getattr(r, field.name)) is not None]
        if values:
            means[field.name] = fmean(values)
    return Reading(**means)
