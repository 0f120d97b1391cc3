"""What a cohort's finished participants say of the next one."""

from typing import Any

from protocols.analysis.searched import LEAST_CONDITIONS, measured_rows, prior_from, searched_for
from protocols.cohort.corrections import corrected
from protocols.cohort.plan import Cohort, Member
from protocols.cohort.progress import Progress, slots_of
from protocols.cohort.results import Result, Source
from protocols.file.protocol import Protocol
from protocols.storage.reading import read_session

# More would hardly move it, and the participant is waiting.
_MOST_PEOPLE = 20


def prior_for(
    cohort: Cohort, common: Protocol, member: Member
) -> tuple[dict[str, Any] | None, list[Result]]:
    """The prior and its sessions: each other person's last finished optimization, as corrected."""
    source = Source.SIMULATED if cohort.options.simulated else Source.REAL
    latest = {
        slot.member.id: result
        for slot in slots_of(cohort)
        if slot.member != member and slot.progress is Progress.DONE
        if (result := slot.result) and result.search and result.source is source
        if searched_for(result.protocol) == searched_for(common)
    }
    results = sorted(latest.values(), key=lambda result: result.started_utc)[-_MOST_PEOPLE:]
    records = {r: corrected(read_session(r.path), r.corrections) for r in results}
    used = [r for r in results if len(measured_rows(records[r])) >= LEAST_CONDITIONS]
    return prior_from({r.path.name: records[r] for r in used}) if used else None, used
