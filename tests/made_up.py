"""Records written by hand, so that the true percentages are known exactly."""

import json
from dataclasses import replace

from protocols.record import Record
from protocols.record.events import Checkpoint, Condition, Kind, Remark, RemarkKind, Status
from protocols.session.visits import first_visit
from tests.sessions import phases, protocol_of, text_of

KINDS = ["standing", "zero-torque", "warm-up", "optimization", "validation"]
BEST, OTHER = (0.7, 0.5, 0.25, 0.1), (0.3, 0.45, 0.25, 0.1)


class MadeUp:
    def __init__(self, validation="", format=2, **tables):
        self.extra = phases(*(f'kind = "{kind}"' for kind in KINDS)) + validation + "\n"
        self.tables, self.record = tables, Record()
        visit = first_visit(protocol_of(self.extra, **tables), None, simulated=False)
        self.record.add(replace(visit, format=format))

    def resume(self, days=0, format=2, **participant):
        last, text = (
            self.record.visits[-1],
            text_of(self.extra, participant=participant, **self.tables),
        )
        time_s, day = self.record.time_s + 10, last.day + days
        self.record.add(replace(last, time_s=time_s, day=day, protocol=text, format=format))
        return self

    def walk(self, kind, cost, setting=None, label=None, status=Status.MEASURED):
        record, start_s = self.record, self.record.time_s + 1
        index, day, phase = len(record.conditions), record.visits[-1].day, KINDS.index(kind)
        generation = 0 if kind == "optimization" else -1
        where = index, Kind(kind), label or kind, phase, index, day, generation
        row = Condition(
            *where, setting, 120, status, start_s, start_s + 120, cost, 0.05, cost, 0.05
        )
        record.add(row)
        return row

    def recommend(self, setting):
        learned, state = len(self.record.conditions), json.dumps({"options": {}})
        self.record.add(Checkpoint(self.record.time_s, learned, setting, state))
        return self

    def validate(self, zero, optimum, setting=BEST):
        self.recommend(setting)
        for label in "zero-torque", "optimum", "optimum", "zero-torque":
            if label == "optimum":
                self.walk("validation", optimum, setting, label)
            else:
                self.walk("validation", zero, None, label)
        return self.record

    def remark(self, kind, text):
        self.record.add(Remark(self.record.time_s, RemarkKind(kind), text))
