"""Whether more walking is worth it: the gain so far, what more would add, and adaptation."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from optimizers.surrogate.guided.evidence import Measurement
from optimizers.surrogate.guided.outlook import AHEAD_MIN, GUIDED_YIELD, OTHER_YIELD, outlook
from optimizers.surrogate.guided.prior import expectation
from optimizers.surrogate.guided.shapes import shapes
from protocols.analysis.searched import measured_rows, searched
from protocols.record import Record
from protocols.record.schedule import measured_s

RECENT_S = 20 * 60
RECENT_GENERATIONS = 2
SETTLED_SHARE = 0.05

_LEAST_S = 15 * 60
_LEAST_CONDITIONS = 5
_MOST_CONDITIONS = 200
# In percentage points of the start's cost.
_NO_GAIN = 0.5
_WORTH_WALKING = 0.25
_UNLIKELY, _LIKELY = 0.25, 0.6


@dataclass(frozen=True)
class Advice:
    """Percentages are of the start's gross cost. `adapting` is a chance, from 0 to 1."""

    gain_percent: float
    low: float
    high: float
    more_percent: float
    adapting: float

    @property
    def is_worth_walking(self) -> bool:
        return self.more_percent >= _WORTH_WALKING

    def __str__(self) -> str:
        size = f"{self.gain_percent:z.1f}% (95% interval {self.low:z.1f} to {self.high:z.1f}%)"
        if self.gain_percent < _NO_GAIN:
            gain = f"No better than the start so far: the likely gain is {size}."
        else:
            gain = f"Likely gain over the start: {size}."
        more = f"Another {AHEAD_MIN} min would add about {self.more_percent:.1f} points"
        more += "." if self.is_worth_walking else ", which is little."
        if self.adapting >= _LIKELY:
            adapting = "The participant is probably still adapting"
        elif self.adapting <= _UNLIKELY:
            adapting = "The participant has probably adapted"
        else:
            adapting = "It is unclear whether the participant is still adapting"
        return f"{gain} {more} {adapting} (chance of adapting: {self.adapting:.0%})."


# The window asks on every redraw, and the answer changes once a condition.
_latest: WeakKeyDictionary[Record, tuple[object, Advice | None]] = WeakKeyDictionary()


def advice(record: Record) -> Advice | None:
    """None while it is too early, and for any cost but energy, on which it was calibrated."""
    rows = measured_rows(record)
    if record.protocol.cost.signal != "metabolic" or record.protocol.cost.sign < 0:
        return None
    if len(rows) < _LEAST_CONDITIONS or measured_s(rows) < _LEAST_S:
        return None
    facts = [row.cost for row in rows], record.recommendation
    if record not in _latest or _latest[record][0] != facts:
        _latest[record] = facts, _advise(record)
    return _latest[record][1]


def _advise(record: Record) -> Advice | None:
    protocol, space = record.protocol, record.protocol.space
    told, clock_s = [], 0.0
    for x, cost, sd, seconds in searched(record):
        clock_s += seconds
        told.append(Measurement(0, space.to_unit(np.array(x)).tolist(), cost, sd, seconds, clock_s))
    start, best = space.to_unit(np.array([protocol.start, record.recommendation]))
    prior = (protocol.optimizer.model_extra or {}).get("prior")
    earlier = expectation(prior, space) if prior else None
    found = outlook(
        told[-_MOST_CONDITIONS:],
        protocol.noise,
        shapes(start, earlier=earlier),
        space,
        start,
        best,
        GUIDED_YIELD if protocol.optimizer.strategy == "guided" else OTHER_YIELD,
    )
    return Advice(*found.gain, found.more, found.adapting) if found else None


@dataclass(frozen=True)
class Movement:
    """`share` is the root mean square over the parameters, each as a share of its range."""

    share: float
    minutes: float
    most: str

    @property
    def settled(self) -> bool:
        return self.share < SETTLED_SHARE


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
