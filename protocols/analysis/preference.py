"""What the comparisons found, and how often that setting won in its blind validation."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from optimizers.arrays import Matrix, Vector
from protocols.file.ramp import Values
from protocols.file.tables import PreferenceValidationPhase
from protocols.record import Record
from protocols.record.comparisons import comparisons, is_searching, opponent_names
from protocols.record.events import Answer, Kind, PreferenceFound, Status

OPPONENTS = {"start": "the start", "random": "random settings", "all": "all others"}


@dataclass(frozen=True)
class Wins:
    """`share` is of all answers, a tie counting half. `low` and `high` bound a 95% interval."""

    against: str
    wins: int
    ties: int
    losses: int
    share: float
    low: float
    high: float

    @property
    def opponent(self) -> str:
        return OPPONENTS[self.against]

    def __str__(self) -> str:
        return (
            f"{self.share:.0%} (95% interval {self.low:.0%} to {self.high:.0%}) against "
            f"{self.opponent}: won {self.wins}, tied {self.ties}, lost {self.losses}"
        )


@dataclass(frozen=True)
class Preference:
    """`headline` pools the validation's comparisons, and `validation` has them by opponent."""

    setting: dict[str, float]
    comparisons: int
    same: int
    finished: bool
    rejected: bool
    headline: Wins | None
    validation: list[Wins]


def preference(record: Record) -> Preference | None:
    """None without an answer. It heeds no blinding, but finds no wins in a concealed record."""
    answers = [c.answer for c in comparisons(record, Kind.PREFERENCE) if c.answer]
    if not answers or (best := record.preferred) is None:
        return None
    outcomes = validation_outcomes(record)
    names = sorted({name for name, _ in outcomes.values()}, reverse=True)
    return Preference(
        dict(zip(record.protocol.names, best, strict=True)),
        len(answers),
        answers.count(Answer.SAME),
        not is_searching(record),
        record.is_rejected(best),
        _wins("all", [outcome for _, outcome in outcomes.values()]) if outcomes else None,
        [_wins(name, [o for n, o in outcomes.values() if n == name]) for name in names],
    )


def validation_outcomes(record: Record) -> dict[int, tuple[str, str]]:
    """By the row that ended it: the opponent, and "win", "tie" or "loss" for the preferred.

    Rejecting the preferred setting is a loss. A rejected opponent was not compared.
    """
    outcomes = {}
    for done in comparisons(record, Kind.PREFERENCE_VALIDATION):
        row, phase = done.last, record.protocol.phases[done.last.phase]
        assert isinstance(phase, PreferenceValidationPhase)
        name, side = opponent_names(record, phase)[row.slot]
        if done.answer is Answer.SAME:
            outcomes[row.index] = name, "tie"
        elif done.answer:
            outcomes[row.index] = name, "win" if done.answer == side.lower() else "loss"
        elif row.status is Status.REJECTED and row.label == side:
            outcomes[row.index] = name, "loss"
    return outcomes


def estimates(record: Record) -> list[PreferenceFound]:
    """The search's estimate before its first comparison, and after each."""
    found = {e.compared: e for e in record.entries if isinstance(e, PreferenceFound)}
    return list(found.values())


def course(record: Record) -> dict[str, tuple[Vector, Matrix]]:
    """Comparisons' numbers and settings, for a plot. In a tie, neither setting "won"."""
    points: dict[str, list[tuple[int, Values | None]]] = {"won": [], "lost": []}
    for done in comparisons(record, Kind.PREFERENCE):
        for side, setting in ((Answer.A, done.a), (Answer.B, done.b)) if done.answer else ():
            points["won" if done.answer is side else "lost"].append((done.last.slot + 1, setting))
    found, count = estimates(record), len(record.protocol.names)
    points |= {n: [(e.compared, getattr(e, n)) for e in found] for n in ("best", "low", "high")}
    return {
        name: (
            np.array([n for n, _ in own], float),
            np.array([x for _, x in own]).reshape(-1, count),
        )
        for name, own in points.items()
    }


def win_interval(won: float, total: int) -> tuple[float, float]:
    """Clopper and Pearson's interval, which errs on the wide side."""
    from scipy.special import betaincinv

    low = float(betaincinv(won, total - won + 1, 0.025)) if won else 0.0
    high = float(betaincinv(won + 1, total - won, 0.975)) if won < total else 1.0
    return low, high


def _wins(against: str, outcomes: list[str]) -> Wins:
    counts, total = Counter(outcomes), len(outcomes)
    won = counts["win"] + counts["tie"] / 2
    low, high = win_interval(won, total)
    return Wins(against, counts["win"], counts["tie"], counts["loss"], won / total, low, high)
