"""Makes a cohort's folder from a protocol."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import tomlkit

from devices import InputError
from protocols.cohort.plan import FILE_NAME, Cohort, load_cohort, parse_cohort
from protocols.cohort.starting import common_protocol
from protocols.file import disk
from protocols.file.drafts import save_text
from protocols.file.loading import load_protocol
from protocols.file.text import edited

_TRAINING_MIN = 30
_OPTIONS = """
# Above is the protocol. Each participant gets a seed of their own, made of its seed and their id.

[cohort]
simulated = {simulated}   # true makes every visit a dry run, for practice
prior = false   # true lets the guided strategy learn from those who have finished

# A visit's kind is "full" (every phase), "training", "optimization" or "validation".
"""
_ROSTER = """# The place on this roster sets the order of validation, so add people at its end.
# visits = ["name", ...] gives someone a plan of their own. ExoLoop appends its notes below.
"""


def coded_ids(count: int) -> list[str]:
    return [f"P{number:0{max(2, len(str(count)))}}" for number in range(1, count + 1)]


def create_cohort(
    folder: Path,
    protocol: str | Path,
    ids: Sequence[str],
    kinds: Sequence[str],
    simulated: bool = False,
) -> Cohort:
    """The protocol's noise curve is copied in, so the folder can be moved."""
    loaded, path = load_protocol(protocol), folder / FILE_NAME
    text = edited(loaded.text, {("participant",): None}).replace("\r\n", "\n").rstrip() + "\n"
    text += _OPTIONS.format(simulated=str(simulated).lower())
    for index, kind in enumerate(kinds):
        name = f"{kind}-{kinds[: index + 1].count(kind)}" if kinds.count(kind) > 1 else kind
        minutes = {"minutes": _TRAINING_MIN} if kind == "training" else {}
        text += f"[[visit]]\n{tomlkit.dumps({'name': name, 'kind': kind, **minutes})}\n"
    text += _ROSTER + "\n".join(f"[[participant]]\n{tomlkit.dumps({'id': i})}" for i in ids)
    common_protocol(replace(parse_cohort(text, path), path=loaded.folder / FILE_NAME))
    if path.exists():
        raise InputError(f"{folder}: already holds a cohort. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if written := loaded.optimizer.noise_curve:
            curve = loaded.folder / written.replace("\\", "/")
            text, copy = (
                edited(text, {("optimizer", "noise_curve"): curve.name}),
                folder / curve.name,
            )
            if not copy.exists():
                disk.patiently(shutil.copyfile, curve, copy)
            elif copy.read_bytes() != curve.read_bytes():
                raise InputError(f"{copy}: exists, and is not {curve}. Choose another folder.")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({disk.cause(error)}).") from None
    save_text(path, text)
    return load_cohort(path)
