"""A cohort's one file: a protocol, with a roster, the planned visits and a log at its end."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import tomlkit
from pydantic import Field, field_validator, model_validator

from devices.errors import InputError, suggest
from devices.settings import Table
from protocols.file.drafts import save_text
from protocols.file.loading import protocol_text
from protocols.file.mistakes import Mistakes
from protocols.file.parsing import KNOWN_KEYS
from protocols.file.slips import with_types
from protocols.file.tables import Minutes
from protocols.file.text import parse_toml
from protocols.record.events import printable

T = TypeVar("T", bound=Table)

FILE_NAME = "cohort.toml"


def _fit_for_a_file_name(name: str) -> str:
    name = name.strip()
    if not (name[:1].isalnum() and all(c.isalnum() or c in "-_ " for c in name)):
        raise ValueError("must be letters, digits, spaces, - and _, since it names files")
    return name


class Options(Table):
    simulated: bool = False
    prior: bool = False


class PlannedVisit(Table):
    """`result_of` names the earlier visit whose recommendation it validates, or starts from."""

    name: str = Field(max_length=40)
    kind: Literal["full", "training", "optimization", "validation"] = "full"
    minutes: Minutes | None = None
    result_of: str | None = None

    _name = field_validator("name")(_fit_for_a_file_name)

    @property
    def optimizes(self) -> bool:
        return self.kind in ("full", "optimization")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.kind == "training") != (self.minutes is not None):
            raise ValueError('needs minutes if its kind is "training", and only then')
        return self


class Member(Table):
    """Without `visits`, a participant makes them all."""

    id: str = Field(max_length=40)
    visits: list[str] | None = Field(None, min_length=1)

    _id = field_validator("id")(_fit_for_a_file_name)


class Started(Table):
    """Tells a file that has gone missing from a visit that is still to come."""

    file: str
    session_id: str


class Correction(Table):
    """It sets a mass, or excludes the narrowest of what it names. `condition` counts from 1."""

    participant: str
    visit: str | None = None
    condition: int | None = Field(None, ge=1)
    exclude: bool | None = None
    mass_kg: float | None = Field(None, ge=5, le=400)
    day: int | None = Field(None, ge=1)
    reason: str = Field(max_length=1000)
    date: str = ""

    @field_validator("date", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        return value.isoformat() if isinstance(value, date) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.reason.strip():
            raise ValueError("needs a reason")
        if (self.mass_kg is None) == (self.exclude is None):
            raise ValueError("must either give a mass or exclude something")
        if not self.visit and (self.mass_kg or self.condition):
            raise ValueError("must name the visit")
        if (self.mass_kg and self.condition) or (self.day and not self.mass_kg):
            raise ValueError("can name a day only for a mass, and a condition only to exclude it")
        return self

    def __str__(self) -> str:
        parts = {"": self.participant, "visit ": self.visit, "condition ": self.condition}
        what = ", ".join(f"{k}{v}" for k, v in (parts | {"day ": self.day}).items() if v)
        change = "excluded" if self.exclude else "included again"
        change = f"mass corrected to {self.mass_kg:g} kg" if self.mass_kg else change
        return f"{what}: {change}{f' on {self.date}' * bool(self.date)}. Reason: {self.reason}"


_MODELS: dict[str, type[Table]] = {
    "cohort": Options,
    "visit": PlannedVisit,
    "participant": Member,
    "started": Started,
    "correction": Correction,
}


@dataclass(frozen=True, repr=False)
class Cohort:
    """`tables` are the protocol's, which are checked when a visit's protocol is made of them."""

    path: Path
    text: str
    tables: dict[str, Any]
    options: Options
    visits: Sequence[PlannedVisit]
    roster: Sequence[Member]
    started: Sequence[Started]
    corrections: Sequence[Correction]

    @property
    def name(self) -> str:
        return str(self.tables.get("name") or self.path.absolute().parent.name)

    def member(self, participant: str) -> Member:
        return _named(self.roster, [m.id for m in self.roster], participant, "participant")

    def visits_of(self, member: Member) -> list[PlannedVisit]:
        names = [visit.name for visit in self.visits]
        return [_named(self.visits, names, name, "visit") for name in member.visits or names]

    def visit(self, member: Member, name: str) -> PlannedVisit:
        visits = self.visits_of(member)
        return _named(visits, [visit.name for visit in visits], name, f"visit of {member.id}")

    def sources(self, member: Member, visit: PlannedVisit) -> list[PlannedVisit]:
        """The earlier visits whose recommendation this one may take, the latest first."""
        visits = self.visits_of(member)
        earlier = [v for v in reversed(visits[: visits.index(visit)]) if v.optimizes]
        if visit.result_of:
            return [v for v in earlier if same_name(v.name, visit.result_of)]
        return earlier if visit.kind == "validation" else []

    def file(self, member: Member, visit: PlannedVisit) -> Path:
        return self.path.with_name(f"{member.id}_{visit.name}.h5")

    def corrections_of(self, participant: str, visit: str | None) -> list[Correction]:
        """Those of the person as a whole, and of this visit."""
        own = [c for c in self.corrections if same_name(c.participant, participant)]
        return [c for c in own if not c.visit or same_name(c.visit, visit or "")]


def folded(name: str) -> str:
    return name.strip().casefold()


def same_name(a: str, b: str) -> bool:
    return folded(a) == folded(b)


def _named(items: Sequence[T], names: list[str], name: str, what: str) -> T:
    for item, own in zip(items, names, strict=True):
        if same_name(own, name):
            return item
    raise InputError(f'"{name}" is no {what}. {suggest(name, names)}')


def load_cohort(where: Path) -> Cohort:
    """From a cohort's folder, or its file. Raises `InputError`."""
    path = where / FILE_NAME if where.is_dir() else where
    if not path.is_file():
        raise InputError(f"{path}: does not exist. `exoloop cohort new` makes a cohort.")
    return parse_cohort(protocol_text(path), path)


def parse_cohort(text: str, path: Path) -> Cohort:
    mistakes = Mistakes(path.name)
    try:
        data = parse_toml(text)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None

    def many(model: type[T], key: str) -> list[T]:
        rows = data.get(key, [])
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            mistakes.add(f"a cohort has each {key} under a heading in double brackets: [[{key}]].")
            return []
        if not rows and key in ("visit", "participant"):
            mistakes.add(f"lacks [[{key}]].")
        found = [
            mistakes.table(model, with_types(model, row), f"{key} {number}")
            for number, row in enumerate(rows, 1)
        ]
        return [row for row in found if row]

    known = list(dict.fromkeys([*_MODELS, *KNOWN_KEYS]))
    for key in [key for key in data if key not in known]:
        mistakes.unknown("the file", key, known)
    options = data.get("cohort", {})
    options = with_types(Options, options) if isinstance(options, dict) else options
    cohort = Cohort(
        path,
        text,
        {key: value for key, value in data.items() if key not in _MODELS},
        mistakes.table(Options, options, "[cohort]") or Options(),
        many(PlannedVisit, "visit"),
        many(Member, "participant"),
        many(Started, "started"),
        many(Correction, "correction"),
    )
    mistakes.raise_any()
    for problem in dict.fromkeys(_problems(cohort)):
        mistakes.add(problem)
    mistakes.raise_any()
    return cohort


def _problems(cohort: Cohort) -> list[str]:
    names = {
        "participant": [member.id for member in cohort.roster],
        "visit": [visit.name for visit in cohort.visits],
        "file": [],
    }
    problems = []
    for member in cohort.roster:
        try:
            visits = cohort.visits_of(member)
        except InputError as error:
            problems.append(f'participant "{member.id}": {error}')
            continue
        names["file"] += [cohort.file(member, visit).name for visit in visits]
        problems += [
            f'visit "{v.name}" needs an earlier visit{f" named {v.result_of}" * bool(v.result_of)} '
            f"that optimizes{f', which {member.id} lacks' * bool(member.visits)}."
            for v in visits
            if (v.result_of or v.kind == "validation") and not cohort.sources(member, v)
        ]
    for what, listed in names.items():
        counts = Counter(map(folded, listed))
        if twice := [name for name in listed if counts[folded(name)] > 1]:
            return [*problems, f'{what} "{twice[0]}" comes twice.']
    for number, correction in enumerate(cohort.corrections, 1):
        try:
            member = cohort.member(correction.participant)
            if correction.visit:
                cohort.visit(member, correction.visit)
        except InputError as error:
            problems.append(f"correction {number}: {error}")
    return problems


def append(cohort: Cohort, entry: Member | Started | Correction) -> None:
    """Add to the file's end. What it holds stays, even if someone has edited it meanwhile."""
    values = entry.model_dump(exclude_none=True)
    if isinstance(entry, Correction):
        values |= {"reason": printable(entry.reason), "date": date.today().isoformat()}
    heading = next(key for key, model in _MODELS.items() if isinstance(entry, model))
    text, block = protocol_text(cohort.path), f"\n[[{heading}]]\n{tomlkit.dumps(values)}"
    text += block.replace("\n", "\r\n") if "\r\n" in text else block
    parse_cohort(text, cohort.path)
    save_text(cohort.path, text, replace=True)


def entry_of(model: type[T], values: dict[str, Any]) -> T:
    """What was typed, checked. None is a key left out."""
    mistakes = Mistakes("Nothing was changed")
    given = {key: value for key, value in values.items() if value is not None}
    entry = mistakes.table(model, given, "the entry")
    mistakes.raise_any()
    assert entry
    return entry
