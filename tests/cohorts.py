"""A small simulated cohort, whose visits take a moment each."""

from protocols.cohort.creating import create_cohort
from protocols.cohort.plan import load_cohort
from protocols.cohort.progress import slots_of
from protocols.cohort.starting import chosen_slot, prepare, start_visit
from protocols.session.visits import Changes
from tests.sessions import phases, text_of

PHASES = phases(
    'kind = "optimization"',
    'kind = "validation"; minutes = 1; conditions = ["zero-torque", "generic", "optimum"]',
)
QUICK = {"strategy": "cma", "sample_s": 30, "budget_min": 4}


def cohort_in(folder, ids=("P01", "P02"), kinds=("optimization", "validation"), **tables):
    protocol = folder.with_suffix(".toml")
    protocol.write_text(text_of(PHASES, **{"optimizer": QUICK} | tables), encoding="utf-8")
    return create_cohort(folder, protocol, ids, kinds, simulated=True)


def prepared(folder, who, visit=None, mass_kg=70, **facts):
    cohort = load_cohort(folder)
    slot = chosen_slot(cohort, slots_of(cohort, [cohort.member(who)]), visit)
    return prepare(cohort, slot.member, slot.visit, Changes(mass_kg=mass_kg, **facts))


def walk(folder, who, **facts):
    visit = prepared(folder, who, **facts)
    session, warning = start_visit(load_cohort(folder), visit, confirmed=True, attended=False)
    assert not (warning or session.run().fault)
    return session.record


def rewrite(folder, old, new):
    file = folder / "cohort.toml"
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")
