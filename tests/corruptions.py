"""Seeded damage to a session's file, and what the reader makes of it."""

import h5py

from protocols import InputError
from protocols.storage.reading import find_session

KINDS = ("bit", "bytes", "zeros", "noise", "structure", "cut", "tail", "shift")
_STRUCTURES = (b"GCOL", b"TREE", b"HEAP", b"SNOD")


def corrupted(data, kind, rng):
    data, at = bytearray(data), int(rng.integers(len(data)))
    if kind == "structure":  # Where libhdf5 is most easily led astray.
        starts = [i for i in range(0, len(data), 8) if data[i : i + 4] in _STRUCTURES]
        data[rng.choice(starts) + rng.integers(4, 64)] ^= int(rng.integers(1, 256))
    elif kind == "tail":  # The seal and the checksums.
        data[-int(rng.integers(1, rng.choice([82, 6000])))] ^= 1 << int(rng.integers(8))
    elif kind == "bit":
        data[at] ^= 1 << int(rng.integers(8))
    elif kind == "bytes":
        for place in rng.integers(len(data), size=8):
            data[place] ^= int(rng.integers(1, 256))
    elif kind == "cut":
        del data[at:]
    elif kind == "shift":
        del data[at]
    else:
        size = len(data[at : at + 512])
        data[at : at + size] = bytes(size) if kind == "zeros" else rng.bytes(size)
    return bytes(data)


def contents(path):
    """All that ExoLoop reads."""
    found = find_session(path)
    record = found.record
    telemetry = [{name: c.tobytes() for name, c in block.items()} for block in found.telemetry()]
    parts = record.conditions, record.generations, record.entries, record.checkpoint
    return repr(parts), record.breaths.tobytes(), telemetry, found.event_count


def plain_contents(path):
    """All that a lab's own script could read."""
    seen = {}

    def look(name, item):
        values = item[()] if isinstance(item, h5py.Dataset) else None
        values = values.tolist() if hasattr(values, "tolist") else values
        seen[name] = repr((values, dict(item.attrs)))

    with h5py.File(path) as file:
        look("/", file)
        file.visititems(look)
    return seen


def outcome(original, damaged, plain=True):
    """Either "same", "refused" by name, or "different"."""
    try:
        same = contents(damaged) == contents(original)
    except InputError as error:
        assert damaged.name in str(error)
        return "refused"
    same = same and (not plain or plain_contents(damaged) == plain_contents(original))
    return "same" if same else "different"
