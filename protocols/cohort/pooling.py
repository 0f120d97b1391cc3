"""The group's result. Each person counts once, and only like is pooled with like."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from statistics import fmean, stdev
from typing import Any

import numpy as np

from devices.errors import InputError, suggest
from protocols.analysis.summary import without_nan
from protocols.analysis.validation import Validation
from protocols.cohort.plan import folded, same_name
from protocols.cohort.preferences import Preferences, pool_preferences
from protocols.cohort.progress import Gathered
from protocols.cohort.results import NO_VALIDATION, Result, Search, Source
from protocols.file.ramp import Values

CONDITIONS = "zero-torque", "generic", "optimum"


@dataclass(frozen=True)
class Mean:
    """Over people, with its 95% t-interval and two-sided p. What needs more people is NaN."""

    n: int
    percent: float = math.nan
    low: float = math.nan
    high: float = math.nan
    sd: float = math.nan
    p: float = math.nan

    @classmethod
    def of(cls, percents: Sequence[float]) -> "Mean":
        from scipy.special import stdtr, stdtrit

        if (n := len(percents)) < 2:
            return cls(n, *percents)
        mean, sd = fmean(percents), float(np.std(percents, ddof=1))
        error = sd / math.sqrt(n)
        half = float(stdtrit(n - 1, 0.975)) * error
        p = 2 * float(stdtr(n - 1, -abs(mean) / error)) if error else math.nan
        return cls(n, mean, mean - half, mean + half, sd, p)

    def __str__(self) -> str:
        if self.n < 2:
            return f"{self.percent:+.1f}% (one participant, so no interval)"
        interval = f"95% interval {self.low:+.1f}% to {self.high:+.1f}%"
        return f"{self.percent:+.1f}% ({interval}, n = {self.n})"


@dataclass(frozen=True)
class Paired:
    """`condition` less `against`, within each person, in percent of the reference's cost."""

    condition: str
    against: str
    mean: Mean


@dataclass(frozen=True)
class Likeness:
    """What must agree for percentages to mean the same."""

    source: Source
    signal: str
    parameters: tuple[str, ...]
    basis: str
    reference: str
    generic: Values | None

    def __str__(self) -> str:
        what = f"{self.basis} {self.signal} against {self.reference.replace('-', ' ')}"
        return what if self.source is Source.REAL else f"{self.source.upper()}, {what}"


@dataclass(frozen=True)
class Person:
    """`search` is that of whichever session found the optimum."""

    result: Result
    validation: Validation
    search: Search | None

    @property
    def percents(self) -> dict[str, float]:
        validation = self.validation
        assert validation.headline
        found = {validation.reference: 0.0} | {c.label: c.percent for c in validation.contrasts}
        return found | {"optimum": validation.headline.percent}


@dataclass(frozen=True)
class Spread:
    name: str
    unit: str
    mean: float
    sd: float
    least: float
    most: float
    at_bounds: int


@dataclass(frozen=True)
class Group:
    label: str
    likeness: Likeness
    people: list[Person]

    @property
    def headline(self) -> Mean:
        return Mean.of([person.percents["optimum"] for person in self.people])

    @property
    def contrasts(self) -> list[Paired]:
        return paired([person.percents for person in self.people], self.likeness.reference)

    def optima(self, name: str) -> list[float]:
        results = [person.result for person in self.people]
        return [r.recommendation[name] for r in results if r.recommendation]

    @property
    def spreads(self) -> list[Spread]:
        return [
            Spread(
                p.name,
                p.unit,
                fmean(values),
                stdev(values) if len(values) > 1 else math.nan,
                min(values),
                max(values),
                sum(p.name in person.result.at_bounds for person in self.people),
            )
            for p in self.people[0].result.protocol.parameters
            if (values := self.optima(p.name))
        ]

    @property
    def cautions(self) -> list[str]:
        results = [person.result for person in self.people]
        varied = {
            "visits": [r.visit for r in results if r.visit],
            "strategies": [person.search.strategy for person in self.people if person.search],
        }
        found = [
            f"It pools different {what}: {', '.join(dict.fromkeys(values))}."
            for what, values in varied.items()
            if len(set(values)) > 1
        ]
        if len({_generic(r) for r in results} - {None}) > 1:
            found.append("The generic setting was not the same for everyone.")
        if unfinished := [r.participant for r in results if not r.complete]:
            found.append(f"Not complete, so the figure may change: {', '.join(unfinished)}.")
        return found


@dataclass(frozen=True)
class Pooled:
    """`left_out` has each session that does not count, and why."""

    gathered: Gathered
    groups: list[Group]
    left_out: list[tuple[Result, str]]
    preferences: list[Preferences]

    @property
    def headline(self) -> Mean | None:
        """None where there are groups that must not be pooled."""
        if len(self.groups) > 1:
            return None
        return self.groups[0].headline if self.groups else Mean(0)

    @property
    def excluded(self) -> list[str]:
        """The participants who are excluded as a whole."""
        whole = [c for c in self.gathered.corrections if not c.visit]
        return [
            who
            for who, is_out in {folded(c.participant): c.exclude for c in whole}.items()
            if is_out
        ]

    @property
    def why_apart(self) -> str:
        if len(self.groups) < 2:
            return ""
        words = {
            "source": "whether they were real or simulated",
            "signal": "the signal",
            "parameters": "their parameters",
            "basis": "whether the cost is net or gross",
            "reference": "the reference",
            "generic": "the reference",
        }
        differ = [
            w for k, w in words.items() if len({getattr(g.likeness, k) for g in self.groups}) > 1
        ]
        return (
            f"These sessions cannot be pooled, so there is no one result: the {len(self.groups)} "
            f"groups differ in {' and in '.join(dict.fromkeys(differ))}."
        )


def paired(people: Sequence[Mapping[str, float]], reference: str) -> list[Paired]:
    """Each pair of the named conditions, then each generation's mean against the reference."""
    labels = {label for person in people for label in person}
    generations = [x for x in labels - {reference} if x.removeprefix("generation ").isdigit()]
    named = [
        x
        for x in dict.fromkeys([reference, *CONDITIONS[:2], "preferred", "optimum"])
        if x in labels
    ]
    pairs = [(b, a) for a, b in combinations(named, 2)]
    pairs += [(x, reference) for x in sorted(generations, key=lambda x: (len(x), x))]
    return [
        Paired(a, b, Mean.of(differences))
        for a, b in pairs
        if (differences := [p[a] - p[b] for p in people if a in p and b in p])
    ]


def pool(gathered: Gathered, visit: str | None = None, gross: bool = False) -> Pooled:
    """Of a person's validations the latest counts, a complete one before any other."""
    results, names = gathered.results, {r.visit: None for r in gathered.results if r.visit}
    if visit and not any(same_name(visit, name) for name in names):
        raise InputError(
            f'No session is of a visit "{visit}". {suggest(visit, names) * bool(names)}'
        )
    own: dict[object, list[Result]] = defaultdict(list)
    for result in results:
        own[folded(result.participant), _experiment(result)].append(result)
    groups: dict[Likeness, list[Person]] = defaultdict(list)
    left_out = []
    for sessions in own.values():
        counted = None
        for result in sorted(sessions, key=_recency, reverse=True):
            why = result.why_not_counted or _why_passed_over(result, counted, sessions)
            if visit and not same_name(result.visit, visit):
                why = "another visit was asked for"
            if why:
                left_out.append((result, why))
            else:
                counted = result
        if counted and (validation := counted.in_gross if gross else counted.validation):
            person = Person(counted, validation, _search_behind(counted, sessions))
            groups[_likeness(person)].append(person)
    ranked = sorted(groups.items(), key=lambda g: (g[0].source is not Source.REAL, -len(g[1])))
    pooled = [Group(str(likeness), likeness, people) for likeness, people in ranked]
    if len(pooled) > 1:
        pooled = [replace(g, label=f"Group {i}: {g.label}") for i, g in enumerate(pooled, 1)]
    preferences = pool_preferences([r for r in results if not visit or same_name(r.visit, visit)])
    compared = [result for group in preferences for result, _ in group.people]
    left_out = [(r, why) for r, why in left_out if why != NO_VALIDATION or r not in compared]
    for index, (result, why) in enumerate(left_out):
        if why == NO_VALIDATION and result.preference and result.preference.headline:
            sessions = own[folded(result.participant), _experiment(result)]
            counted = next((each for each in sessions if each in compared), None)
            left_out[index] = result, _why_passed_over(result, counted, sessions) or why
    return Pooled(gathered, pooled, sorted(left_out, key=lambda pair: pair[0].path), preferences)


def _recency(result: Result) -> tuple[bool, str, float]:
    return result.complete, result.started_utc, result.length_s


def _why_passed_over(result: Result, counted: Result | None, sessions: list[Result]) -> str:
    """A stale copy must not bring back what was since excluded, rejected or optimized anew."""
    for other in sessions:
        is_fuller = (other.length_s, len(other.corrections)) > (
            result.length_s,
            len(result.corrections),
        )
        if other.session_id == result.session_id and (is_fuller or other is counted):
            return f"a copy of {other.path.name}"
        if other.rejects(result.recommendation):
            return f"its recommendation was rejected as uncomfortable in {other.path.name}"
    return f"{result.participant} counts once, with {counted.path.name}" if counted else ""


def _experiment(result: Result) -> tuple[Source, str, tuple[str, ...]]:
    cost, parameters = result.protocol.cost, result.protocol.parameters
    signal = {"metabolic": "metabolic cost", "heart_rate": "heart rate"}.get(cost.signal)
    signal = signal or f"{cost.signal} ({cost.units})"
    signal += " (maximised)" * (cost.sign < 0)
    return result.source, signal, tuple(sorted(f"{p.name} {p.unit}".strip() for p in parameters))


def _generic(result: Result) -> Values | None:
    values = result.walked.get("generic")
    return values and tuple(x for _, x in sorted(zip(result.protocol.names, values, strict=True)))


def _likeness(person: Person) -> Likeness:
    result, reference = person.result, person.validation.reference
    basis = "net" if person.validation.net else "gross"
    generic = _generic(result) if reference == "generic" else None
    return Likeness(*_experiment(result), basis, reference, generic)


def _search_behind(result: Result, sessions: list[Result]) -> Search | None:
    found = (s.search for s in sessions if s.search and s.session_id in result.origin)
    return result.search or next(found, None)


def as_json(pooled: Pooled) -> dict[str, Any]:
    def person(each: Person) -> dict[str, Any]:
        result, headline = each.result, each.validation.headline
        return {
            "participant": result.participant,
            "visit": result.visit or None,
            "file": result.path.name,
            "complete": result.complete,
            **{key: getattr(headline, key) for key in ("percent", "low", "high")},
            "recommendation": result.recommendation,
        }

    def group(each: Group) -> dict[str, Any]:
        likeness = each.likeness
        return {
            "source": likeness.source,
            "signal": likeness.signal,
            "net": likeness.basis == "net",
            "reference": likeness.reference,
            "headline": asdict(each.headline),
            "contrasts": [
                {"condition": c.condition, "against": c.against, **asdict(c.mean)}
                for c in each.contrasts
            ],
            "optima": [asdict(spread) for spread in each.spreads],
            "participants": [person(p) for p in each.people],
            "cautions": each.cautions,
        }

    facts = {
        "name": pooled.gathered.name,
        "headline": pooled.headline and asdict(pooled.headline),
        "groups": [group(each) for each in pooled.groups],
        "preferences": [each.as_json() for each in pooled.preferences],
        "left_out": [
            {"participant": r.participant, "file": r.path.name, "why": why}
            for r, why in pooled.left_out
        ],
        "problems": pooled.gathered.problems,
        "corrections": [c.model_dump() for c in pooled.gathered.corrections],
    }
    return {key: without_nan(value) for key, value in facts.items()}
