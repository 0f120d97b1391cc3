"""Whether a journal belongs with a file. Copies of one session share an id, and then part ways."""

import hashlib
from collections import Counter

import numpy as np

from protocols.record import Record
from protocols.record.events import Breath, Condition, Entry, Event, Visit
from protocols.storage.journal import Contents


def fingerprint(record: Record) -> str:
    """Names one history, whatever was added to its file or whichever version reads it."""
    digest = hashlib.sha256(" ".join(visit.started_utc for visit in record.visits).encode())
    digest.update(np.array([entry.time_s for entry in record.entries], "<f8").tobytes())
    for name in "time_s", "value":
        digest.update(record.breaths[name].astype("<f8").tobytes())
    return digest.hexdigest()


def extends(journal: Contents, record: Record, as_stored: str) -> bool:
    """Whether the journal began where the record ends, whose fingerprint is `as_stored`."""
    if journal.extends is not None:
        return journal.extends == as_stored
    # Version 1 named no file, so its first events have to fit.
    events = [event for _, event in journal.events]
    visit = next((event for event in events if isinstance(event, Visit)), None)
    row = next((event for event in events if isinstance(event, Condition)), None)
    next_index = len(record.conditions) - bool(record.under_way)
    return (visit is None or visit.time_s >= record.time_s) and (
        row is None or row.index == next_index
    )


def is_within(journal: Contents, record: Record) -> bool:
    """Whether the record holds the journal's events, as it does once they are merged."""
    events = [event for _, event in journal.events]
    times_s = [event.time_s for event in events if isinstance(event, Breath)]
    entries = [event for event in events if isinstance(event, Entry)]
    return bool(np.isin(times_s, record.breaths["time_s"]).all()) and (
        Counter(map(_key, entries)) <= Counter(map(_key, record.entries))
    )


def _key(entry: Event) -> tuple[type, float, str]:
    return type(entry), entry.time_s, entry.started_utc if isinstance(entry, Visit) else ""
