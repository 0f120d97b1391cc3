"""The validation's result: each condition's percent change from the reference, with an interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from protocols.analysis.baselines import Baselines
from protocols.analysis.own_tau import Refit, Tau, refit
from protocols.file.tables import ValidationPhase
from protocols.record import Record
from protocols.record.events import Condition, Kind, Status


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
    """With `net`, percentages are of the cost above quiet standing; else `why_gross` says why not.

    The costs are always gross. With `tau`, they were estimated anew with that time constant.
    """

    reference: str
    reference_repeats: int
    reference_cost: float
    net: bool
    contrasts: list[Contrast]
    headline: Contrast | None
    day: int = 0
    why_gross: str = ""
    tau: Tau | None = None
    standing_cost: float = math.nan

    def __str__(self) -> str:
        if self.headline is None:
            return "Validation has not measured the recommendation yet."
        basis = "net of standing" if self.net else f"gross: {self.why_gross}"
        return f"{self.headline} against {self.reference.replace('-', ' ')}, {basis}"


@dataclass(frozen=True)
class _Levels:
    """The costs that a percentage rests on, at one tau."""

    groups: dict[str, list[Condition]]
    means: dict[str, float]
    reference: str
    offset: float
    offset_variance: float

    @classmethod
    def of(
        cls, record: Record, logged: dict[str, list[Condition]], reference: str, net: bool
    ) -> "_Levels":
        baselines = Baselines(record)
        groups = {
            label: [baselines.comparable(record.conditions[row.index]) for row in group]
            for label, group in logged.items()
        }
        means = {label: fmean(row.cost for row in group) for label, group in groups.items()}
        standing = baselines.standing_on(groups[reference][0].day)
        offset = (standing.cost, standing.variance) if net else (0.0, 0.0)
        return cls(groups, means, reference, *offset)

    @property
    def base(self) -> float:
        return abs(self.means[self.reference] - self.offset)

    def change(self, label: str) -> float:
        return (self.means[label] - self.means[self.reference]) / self.base


def validate(record: Record, fit_tau: bool = True) -> Validation | None:
    """None until the reference and one other condition are measured. It heeds no blinding.

    Without `fit_tau`, the record's costs are taken as they stand.
    """
    return next(iter(net_and_gross(record, fit_tau)), None)


def net_and_gross(record: Record, fit_tau: bool = True) -> list[Validation]:
    """What `validate` gives, if anything; and where that is net, then the same in gross cost."""
    baselines = Baselines(record)
    rows = [baselines.comparable(row) for row in validated_rows(record)]
    groups = _by_setting(record, rows)
    if len(groups) < 2:
        return []
    phase = record.protocol_at(rows[-1].start_s).phases[rows[-1].phase]
    assert isinstance(phase, ValidationPhase)
    otherwise = "generation 1" if "generation-means" in phase.conditions else "preferred"
    reference = next((n for n in ("zero-torque", "generic") if n in phase.conditions), otherwise)
    if reference not in groups:
        return []
    standing = baselines.standing_on(rows[0].day)
    own = refit(record, rows[0].day) if fit_tau else Refit(None, record, record, record)
    recommended, found = _recommended(record, phase, groups), []
    bases = [(standing.is_trusted, standing.why_gross)]
    for net, why_gross in bases + [(False, "gross cost was asked for")] * standing.is_trusted:
        fitted, quicker, slower = (
            _Levels.of(each, groups, reference, net)
            for each in (own.record, own.quicker, own.slower)
        )
        if not (fitted.base and quicker.base and slower.base):
            break
        contrasts = _contrasts(fitted, quicker, slower)
        found.append(
            Validation(
                reference,
                len(groups[reference]),
                fitted.means[reference],
                net,
                list(contrasts.values()),
                contrasts.get(recommended),
                rows[0].day,
                why_gross,
                own.tau,
                fitted.offset if net else math.nan,
            )
        )
    return found


def _contrasts(fitted: _Levels, quicker: _Levels, slower: _Levels) -> dict[str, Contrast]:
    groups, reference = fitted.groups, fitted.reference
    variance, quantile = _scatter(groups, fitted.means)
    contrasts = {}
    for label in [label for label in groups if label != reference]:
        change = fitted.change(label)
        ratio = (fitted.means[label] - fitted.offset) / fitted.base
        # The delta method, for a ratio whose denominator is measured too.
        spread = variance * (1 / len(groups[label]) + ratio**2 / len(groups[reference]))
        half = quantile * math.sqrt(spread + change**2 * fitted.offset_variance) / fitted.base
        # An error in tau moves all repeats together, so their scatter does not show it.
        half = math.hypot(half, 1.96 * (slower.change(label) - quicker.change(label)) / 2)
        percents = (100 * value for value in (change, change - half, change + half))
        contrasts[label] = Contrast(label, len(groups[label]), fitted.means[label], *percents)
    return contrasts


def validated_rows(record: Record) -> list[Condition]:
    """The last day's measured validation conditions, since the last of the optimization."""
    rows: list[Condition] = []
    for row in reversed(record.conditions):
        if row.kind == Kind.OPTIMIZATION and row.status in (Status.MEASURED, Status.REJECTED):
            break
        if (
            row.kind == Kind.VALIDATION
            and row.status is Status.MEASURED
            and math.isfinite(row.cost)
        ):
            rows.append(row)
    return [row for row in reversed(rows) if row.day == rows[0].day]


def _recommendation(record: Record) -> Sequence[float] | None:
    """A past moment of a record has no checkpoint, but its latest "optimum" shows what held."""
    optima = [row.parameters for row in record.conditions if row.label == "optimum"]
    return optima[-1] if optima and record.checkpoint is None else record.recommendation


def _by_setting(record: Record, rows: list[Condition]) -> dict[str, list[Condition]]:
    """Repeats of one label at one setting. Only the present recommendation is "optimum"."""
    groups: dict[str, list[Condition]] = {}
    best = _recommendation(record)
    for row in rows:
        label = row.label
        if label == "optimum" and record.is_rejected(row.parameters):
            label = "rejected optimum"
        elif label == "optimum" and not record.is_same(row.parameters, best):
            label = "earlier optimum"
        name, count = label, 1
        while name in groups and not record.is_same(row.parameters, groups[name][0].parameters):
            count += 1
            name = f"{label} ({count})"
        groups.setdefault(name, []).append(row)
    return groups


def _recommended(record: Record, phase: ValidationPhase, groups: dict[str, list[Condition]]) -> str:
    """The label under which the recommendation itself was walked, if it was."""
    best = _recommendation(record)
    if record.is_rejected(best):
        return ""
    if "optimum" in phase.conditions:
        return "optimum"
    generations = [f"generation {g.index + 1}" for g in reversed(record.generations)]
    walked = [label for label in [*generations, "preferred"] if label in groups]
    return next((n for n in walked if record.is_same(groups[n][0].parameters, best)), "")


def _scatter(groups: dict[str, list[Condition]], means: dict[str, float]) -> tuple[float, float]:
    """One measurement's variance, pooled over the repeats, and Student's t for it.

    Repeats that agree by luck must not narrow the interval below the fits' own error.
    """
    from scipy.special import stdtrit

    rows = [row for group in groups.values() for row in group]
    freedom = len(rows) - len(means)
    if not freedom:
        return math.nan, math.nan
    pooled = sum((row.cost - means[name]) ** 2 for name in groups for row in groups[name]) / freedom
    fitted = fmean(0.0 if math.isnan(row.cost_sd) else row.cost_sd**2 for row in rows)
    quantile = float(stdtrit(freedom, 0.975))
    return max(pooled, fitted * (1.96 / quantile) ** 2), quantile
