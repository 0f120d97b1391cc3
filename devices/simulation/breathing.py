"""When a simulated participant breathes, and how far each breath is from their true effort."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from devices.errors import InputError
from devices.files.cells import Vector

# Each breath's seconds since the one before, and its relative error.
Breathing: TypeAlias = Iterator[tuple[float, float]]

USUAL_INTERVAL_S = 2.6
_LONGEST_GAP_S = 17.0
# About a minute. In free walking, what is slower than that is mostly a change of effort.
_TREND_BREATHS = 21


def synthetic_breathing(rng: np.random.Generator) -> Breathing:
    """As in walking records: SD 21%, robust SD 15%, a tail of shallow breaths, and rare gaps."""
    while True:
        count = 256
        intervals = rng.gamma(12, 2.5 / 12, count)
        intervals += (rng.random(count) < 0.02) * rng.exponential(5, count)
        shallow = rng.random(count) < 0.12
        errors = np.where(shallow, rng.normal(-0.22, 0.38, count), rng.normal(0.03, 0.135, count))
        yield from zip(
            np.minimum(intervals, _LONGEST_GAP_S).tolist(),
            np.maximum(errors, -0.95).tolist(),
            strict=True,
        )


def recorded_breathing(
    records: Sequence[tuple[Vector, Vector]], rng: np.random.Generator
) -> Breathing:
    """Whole records in random order, so that neighbouring breaths err alike as real ones do."""
    intervals, errors = records[int(rng.integers(len(records)))]
    first = int(rng.integers(len(errors)))
    while True:
        yield from zip(intervals[first:].tolist(), errors[first:].tolist(), strict=True)
        (intervals, errors), first = records[int(rng.integers(len(records)))], 0


def read_breathing(path: Path) -> list[tuple[Vector, Vector]]:
    """The intervals and relative errors in a cart's export, or in each export of a folder."""
    from devices.files.export import read_export

    records = []
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        export = read_export(file)
        values = export.vo2 if export.power_w is None else export.power_w
        if values is None or (values > 0).sum() < 2 * _TREND_BREATHS:
            raise InputError(f"{file}: needs at least {2 * _TREND_BREATHS} breaths to give noise.")
        records.append(_detrended(export.time_s[values > 0], values[values > 0]))
    if not records:
        raise InputError(f"{path}: holds no export to take breath noise from.")
    return records


def _detrended(time_s: Vector, values: Vector) -> tuple[Vector, Vector]:
    half = _TREND_BREATHS // 2
    trend = np.convolve(values, np.full(_TREND_BREATHS, 1 / _TREND_BREATHS), "valid")
    ratios = values[half:-half] / trend
    intervals = np.clip(np.diff(time_s)[half - 1 : -half], 0, _LONGEST_GAP_S)
    if not intervals.any():
        raise InputError("Breaths that all have one time cannot give noise.")
    return intervals, ratios / ratios.mean() - 1
