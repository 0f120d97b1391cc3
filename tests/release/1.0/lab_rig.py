"""A lab's own drivers, written against release 1.0.0. The controller notes what it is sent."""

import json

from devices import (
    Applied,
    ControllerSettings,
    Held,
    Reading,
    SourceSettings,
    Stopped,
    Telemetry,
    Traits,
    Up,
)


class BraceSettings(ControllerSettings):
    notes: str

    def create(self, context):
        return Brace(context.folder / self.notes)


class Brace:
    traits = Traits(True, True)

    def __init__(self, notes):
        self.notes, self.reports = notes.open("w"), [Up("the brace")]

    def poll(self, now_s):
        reports, self.reports = self.reports, []
        return reports

    def apply(self, values, now_s):
        print(json.dumps(dict(values)), file=self.notes)
        self.reports += [Applied(), Telemetry({"angle": 5.0})]

    def confirm(self, now_s):
        self.reports.append(Held())

    def stop(self, now_s):
        print("null", file=self.notes)
        self.reports.append(Stopped())

    def close(self):
        self.notes.close()


class CartSettings(SourceSettings):
    def create(self, context):
        return Cart()


class Cart:
    due_s = None

    def poll(self, now_s):
        if self.due_s is not None and now_s < self.due_s:
            return []
        reports = [Up("the cart")] if self.due_s is None else []
        self.due_s = now_s + 0.02
        return [*reports, Reading(1000.0, 850.0)]

    def close(self):
        pass
