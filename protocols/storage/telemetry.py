"""Telemetry in blocks of columns. It can outgrow memory, so it is only ever streamed."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from optimizers.arrays import Vector
from protocols.record.events import Samples

# Columns of equal length, with "time_s" among them.
Block: TypeAlias = dict[str, Vector]

BLOCK_ROWS = 65536


def block_of(samples: Samples) -> Block:
    columns = {"time_s": samples.times_s, **samples.channels}
    return {name: np.array(values, float) for name, values in columns.items()}


def joined(blocks: Sequence[Block]) -> Block:
    """One block; a channel is NaN where a part lacks it."""
    names = dict.fromkeys(name for block in blocks for name in block)
    return {
        name: np.concatenate(
            [b[name] if name in b else np.full(len(b["time_s"]), np.nan) for b in blocks]
        )
        for name in names
    }


def gathered(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same rows in few, large blocks."""
    waiting: list[Block] = []
    rows = 0
    for block in blocks:
        waiting.append(block)
        rows += len(block["time_s"])
        if rows >= BLOCK_ROWS or len(waiting) >= 4096:
            yield joined(waiting)
            waiting, rows = [], 0
    if waiting:
        yield joined(waiting)
