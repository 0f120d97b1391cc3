"""The group's blind comparisons. Each person counts once, with their share of wins."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from statistics import fmean, stdev
from typing import Any

from protocols.analysis.preference import OPPONENTS, Wins, win_interval
from protocols.cohort.corrections import exclusion
from protocols.cohort.plan import folded
from protocols.cohort.results import Result, Source


@dataclass(frozen=True)
class Preferences:
    """Of sessions with the same source, parameters and opponents."""

    source: Source
    against: str
    people: list[tuple[Result, Wins]]

    @property
    def share(self) -> float:
        return fmean(wins.share for _, wins in self.people)

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% t-interval. People who agree by luck must not narrow it below the answers' own."""
        from scipy.special import stdtrit

        if (n := len(self.people)) < 2:
            return math.nan, math.nan
        error = stdev(wins.share for _, wins in self.people) / math.sqrt(n)
        half = float(stdtrit(n - 1, 0.975)) * error
        total = sum(wins.wins + wins.ties + wins.losses for _, wins in self.people)
        low, high = win_interval(self.share * total, total)
        return max(0.0, min(low, self.share - half)), min(1.0, max(high, self.share + half))

    def __str__(self) -> str:
        mark = "" if self.source is Source.REAL else f"{self.source.upper()}: "
        low, high = self.interval
        sure = "one participant, so no interval"
        if not math.isnan(low):
            sure = f"95% interval {low:.0%} to {high:.0%}, n = {len(self.people)}"
        unfinished = [result.participant for result, _ in self.people if not result.complete]
        return (
            f"{mark}The preferred setting won {self.share:.0%} of blind comparisons against "
            f"{self.against} ({sure}). Chance is 50%."
            + f" Not complete, so the figure may change: {', '.join(unfinished)}."
            * bool(unfinished)
        )

    def as_json(self) -> dict[str, Any]:
        low, high = self.interval
        return {
            "source": self.source,
            "against": self.against,
            "headline": {"n": len(self.people), "share": self.share, "low": low, "high": high},
            "participants": [
                {"participant": r.participant, "file": r.path.name, **asdict(wins)}
                | {"setting": r.preference and r.preference.setting}
                for r, wins in self.people
            ],
        }


def pool_preferences(results: Sequence[Result]) -> list[Preferences]:
    """Of a person's sessions the latest counts, a complete one before any other."""
    fullest = sorted(results, key=lambda r: (r.length_s, len(r.corrections)))
    sessions = {result.session_id: result for result in fullest}.values()  # Never a stale copy.
    latest: dict[tuple[Any, ...], tuple[Result, Wins]] = {}
    for r in sorted(sessions, key=lambda r: (r.complete, r.started_utc)):
        if r.preference and r.preference.headline and not exclusion(r.corrections):
            names = tuple(sorted((p.name, p.unit) for p in r.protocol.parameters))
            planned = next(
                p.against for p in r.protocol.phases if p.kind == "preference-validation"
            )
            key = r.source, names, tuple(sorted(set(planned))), folded(r.participant)
            latest[key] = r, r.preference.headline
    groups: dict[tuple[Any, ...], list[tuple[Result, Wins]]] = defaultdict(list)
    for key in sorted(latest):
        groups[key[:-1]].append(latest[key])
    return [
        Preferences(source, " and ".join(OPPONENTS[name] for name in planned[::-1]), people)
        for (source, _, planned), people in groups.items()
    ]
