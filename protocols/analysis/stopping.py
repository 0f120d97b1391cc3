"""How far the recommendation still moves, and whether more walking is likely to change it."""

from dataclasses import dataclass

import numpy as np

from protocols.record import Record
from protocols.record.schedule import measured_s

RECENT_S = 20 * 60
RECENT_GENERATIONS = 2
SETTLED_SHARE = 0.05


@dataclass(frozen=True)
class Movement:
    """`share` is the root mean square over the parameters, each as a share of its range."""

    share: float
    minutes: float
    most: str

    @property
    def settled(self) -> bool:
        return self.share < SETTLED_SHARE

    def __str__(self) -> str:
        moved = f"The recommendation moved {self.share:.0%} of the range in {self.minutes:.0f} min"
        if self.settled:
            return f"{moved}. It has settled: you could finish the optimization."
        return f"{moved}, mostly in {self.most}. It is still moving."


def movement(record: Record) -> Movement | None:
    """The farthest that the recommendation has lately been from where it is; None if too early."""
    protocol, rows = record.protocol, record.conditions
    history = [(0.0, protocol.start)] + [(g.time_s, g.recommendation) for g in record.generations]
    for first in reversed(range(len(history) - RECENT_GENERATIONS)):
        since_s = measured_s([row for row in rows if row.start_s >= history[first][0]])
        if since_s >= RECENT_S:
            break
    else:
        return None
    earlier = np.array([values for _, values in history[first:]])
    moves = np.abs(earlier - record.recommendation) / protocol.space.span
    sizes = np.sqrt((moves**2).mean(axis=1))
    most = protocol.names[int(moves[sizes.argmax()].argmax())]
    return Movement(float(sizes.max()), since_s / 60, most)
