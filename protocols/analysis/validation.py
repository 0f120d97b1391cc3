"""The validation's result: each condition's percent change from the reference, with an interval."""

import math
from dataclasses import dataclass
from statistics import fmean

from protocols.analysis.baselines import Baselines
from protocols.file.tables import ValidationPhase
from protocols.record import Record
from protocols.record.events import Condition, State, Status


@dataclass(frozen=True)
class Contrast:
    """`low` and `high` bound a 95% interval; they are NaN until some condition is repeated."""

    label: str
    repeats: int
    cost: float
    percent: float
    low: float
    high: float

    def __str__(self) -> str:
        if math.isnan(self.low):
            return f"{self.percent:+.1f}% (too few repeats for an interval)"
        return f"{self.percent:+.1f}% (95% interval {self.low:+.1f}% to {self.high:+.1f}%)"


@dataclass(frozen=True)
class Validation:
    """With `net`, percentages are of the cost above quiet standing."""

    reference: str
    reference_repeats: int
    reference_cost: float
    net: bool
    contrasts: list[Contrast]
    headline: Contrast | None

    def __str__(self) -> str:
        if self.headline is None:
            return "Validation has not measured the recommendation yet."
        basis = "net of standing" if self.net else "gross"
        return f"{self.headline} against {self.reference.replace('-', ' ')}, {basis}"


def validate(record: Record) -> Validation | None:
    """None until the reference and one other condition are measured."""
    rows = _latest_rows(record)
    groups: dict[str, list[Condition]] = {}
    for row in rows:
        groups.setdefault(row.label, []).append(row)
    if len(groups) < 2:
        return None
    phase = record.protocol_at(rows[-1].start_s).phases[rows[-1].phase]
    assert isinstance(phase, ValidationPhase)
    reference = next(
        (n for n in ("zero-torque", "generic") if n in phase.conditions), "generation 1"
    )
    if reference not in groups:
        return None
    means = {label: fmean(row.cost for row in group) for label, group in groups.items()}
    offset = Baselines(record).offset(rows[0].day)
    if not (base := abs(means[reference] - offset)):
        return None
    variance, quantile = _scatter(rows, means)
    offset_variance = _standing_variance(record, rows[0].day)
    contrasts = []
    for label in [label for label in groups if label != reference]:
        change = (means[label] - means[reference]) / base
        ratio = (means[label] - offset) / base
        # The delta method, for a ratio whose denominator is measured too.
        spread = variance * (1 / len(groups[label]) + ratio**2 / len(groups[reference]))
        half = quantile * math.sqrt(spread + change**2 * offset_variance) / base
        percents = (100 * value for value in (change, change - half, change + half))
        contrasts.append(Contrast(label, len(groups[label]), means[label], *percents))
    last = f"generation {record.generations[-1].index + 1}" if record.generations else ""
    wanted = "optimum" if "optimum" in phase.conditions else last
    headline = next((contrast for contrast in contrasts if contrast.label == wanted), None)
    repeats = len(groups[reference])
    return Validation(reference, repeats, means[reference], bool(offset), contrasts, headline)


def is_blinded(record: Record) -> bool:
    """Whether the screen must hide what the validation applies and finds."""
    blinded = any(isinstance(p, ValidationPhase) and p.blinded for p in record.protocol.phases)
    if not blinded or record.state.state is State.ENDED:
        return False
    last = len(record.protocol.phases)
    phase = record.conditions[-1].phase if record.conditions else last
    return phase < last and record.protocol.phases[phase].kind == "validation"


def _latest_rows(record: Record) -> list[Condition]:
    """One day's validation of the present recommendation."""
    rows: list[Condition] = []
    for row in reversed(record.conditions):
        if row.kind == "optimization" and row.status in (Status.MEASURED, Status.REJECTED):
            break
        if row.kind == "validation" and row.status is Status.MEASURED:
            rows.append(row)
    return [row for row in reversed(rows) if row.day == rows[0].day]


def _scatter(rows: list[Condition], means: dict[str, float]) -> tuple[float, float]:
    """One measurement's variance, pooled over the repeats, and Student's t for it.

    Repeats that agree by luck must not narrow the interval below the fits' own error.
    """
    from scipy.special import stdtrit

    freedom = len(rows) - len(means)
    if not freedom:
        return math.nan, math.nan
    pooled = sum((row.cost - means[row.label]) ** 2 for row in rows) / freedom
    fitted = fmean(0.0 if math.isnan(row.cost_sd) else row.cost_sd**2 for row in rows)
    quantile = float(stdtrit(freedom, 0.975))
    return max(pooled, fitted * (1.96 / quantile) ** 2), quantile


def _standing_variance(record: Record, day: int) -> float:
    rows = [r for r in record.conditions if (r.kind, r.day) == ("standing", day) and r.cost_sd > 0]
    return sum(row.cost_sd**2 for row in rows) / len(rows) ** 2 if rows else 0.0
