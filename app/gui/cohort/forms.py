"""The forms that make a cohort, start a visit and append a correction."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QWidget

from app.gui import dialogs
from app.gui.editor.fields import Choice
from app.gui.start.asking import Form
from app.gui.widgets import button
from devices import InputError
from protocols.cohort.creating import coded_ids, create_cohort
from protocols.cohort.plan import Cohort, Member, append, entry_of
from protocols.cohort.progress import Progress, Slot, correct
from protocols.cohort.starting import Prepared, common_protocol, prepare
from protocols.session.visits import Changes

_PLANS = {
    "One visit, with every phase": ["full"],
    "Optimization, then validation on a later day": ["optimization", "validation"],
    "Training, optimization and validation, on three days": [
        *("training", "optimization", "validation")
    ],
    "Training, then one visit with every phase": ["training", "full"],
}
_WHOLE_PERSON = "(all: the participant)"
_CHANGES = {"Exclude": True, "Correct the mass": None, "Include again": False}


class _ChoosingForm(Form):
    def _choose(self, key: str, text: str, choices: Sequence[str], chosen: str = "") -> None:
        self.values[key] = chosen or choices[0]
        box = Choice(choices, self.values[key], lambda value: self.values.update({key: value}))
        box.setObjectName(key)
        self._form.addRow(text, box)


class NewCohortDialog(_ChoosingForm):
    def __init__(self, parent: QWidget, made: Callable[[Cohort], None]) -> None:
        about = "A cohort is a folder with one file: the protocol, the roster and the visits."
        super().__init__(parent, "Make the cohort…", about, self._make)
        self._made = made
        self._protocol = button("The ankle example. Choose your own…", self._pick)
        self._form.addRow("Protocol", self._protocol)
        self._ask("people", "Participants", int, 10)
        self._choose("plan", "Visits", list(_PLANS))
        self._ask("simulated", "For practice: every visit is a dry run", bool, False)
        self.open()

    def _pick(self) -> None:
        if path := dialogs.pick_file(self, "The study's protocol", dialogs.PROTOCOLS):
            self.values["protocol"] = path
            self._protocol.setText(path.name.replace("&", "&&"))

    def _make(self) -> None:
        people = 10 if self.values.get("people") is None else self.values["people"]
        if not isinstance(people, int) or not 1 <= people <= 500:
            raise InputError("Give the participants as a whole number, from 1 to 500.")
        if not (folder := dialogs.pick_folder(self, "The cohort's folder", Path())):
            raise InputError("Choose a folder for the cohort.")
        protocol, kinds = self.values.get("protocol", "ankle"), _PLANS[self.values["plan"]]
        simulated = bool(self.values.get("simulated"))
        self._made(create_cohort(folder, protocol, coded_ids(people), kinds, simulated))


class AddDialog(Form):
    def __init__(self, parent: QWidget, cohort: Cohort, done: Callable[[], None]) -> None:
        def add() -> None:
            append(cohort, entry_of(Member, {"id": self.values.get("id") or suggested}))
            done()

        suggested = coded_ids(len(cohort.roster) + 1)[-1]
        super().__init__(parent, "Add", "A code for the new participant, never their name.", add)
        self._ask("id", "ID", str, suggested)
        self.open()


class VisitDialog(_ChoosingForm):
    """Warnings are shown first, and a second press with nothing changed goes on."""

    def __init__(
        self,
        parent: QWidget,
        cohort: Cohort,
        own: Sequence[Slot],
        due: Slot,
        start: Callable[[Prepared], None],
    ) -> None:
        protocol = common_protocol(cohort)
        about = f"{due.member.id}: today's facts. Torque starts only when you press Start."
        super().__init__(parent, "Open the visit", about, self._open)
        self._cohort, self._member, self._start = cohort, due.member, start
        self._warned: list[str] = []
        planned = [slot.visit.name for slot in own if slot.progress is Progress.PLANNED]
        self._choose("visit", "Visit", planned, due.visit.name)
        self._ask("mass_kg", "Mass today (kg)", float)
        if all(phase.kind != "standing" for phase in protocol.phases):
            self._ask("standing_w_kg", "Standing cost today, if known (W/kg)", float)
        if not cohort.options.simulated:
            self._ask_links(protocol)
        self.open()

    def _open(self) -> None:
        facts = dict(self.values)
        visit = self._cohort.visit(self._member, facts.pop("visit"))
        prepared = prepare(self._cohort, self._member, visit, Changes(**facts))
        if prepared.warnings and prepared.warnings != self._warned:
            self._warned = prepared.warnings
            raise InputError(*prepared.warnings, "To go on all the same, press the button again.")
        self._start(prepared)


class CorrectionDialog(_ChoosingForm):
    def __init__(
        self, parent: QWidget, cohort: Cohort, own: Sequence[Slot], done: Callable[[], None]
    ) -> None:
        def add() -> None:
            values: dict[str, Any] = self.values | {"exclude": _CHANGES[self.values["change"]]}
            del values["change"]
            values["visit"] = None if values["visit"] == _WHOLE_PERSON else values["visit"]
            values["reason"] = values.get("reason") or ""
            correct(cohort, participant=who, **values)
            done()

        who = own[0].member.id
        about = f"A correction for {who}. No session's file changes, and reports list it."
        super().__init__(parent, "Append", about, add)
        begun = [slot.visit.name for slot in own if slot.result]
        visits = [*(slot.visit.name for slot in own), _WHOLE_PERSON]
        self._choose("change", "Change", list(_CHANGES))
        self._choose("visit", "Visit", visits, begun[-1] if begun else _WHOLE_PERSON)
        self._ask("condition", "Only this condition (its number)", int)
        self._ask("mass_kg", "True mass (kg)", float)
        self._ask("day", "The mass is of this day only", int, "every day of the visit")
        self._ask("reason", "Reason", str)
        self.open()
