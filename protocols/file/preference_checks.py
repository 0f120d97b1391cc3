"""Where the preference phases may stand among the others."""

from protocols.file import tables
from protocols.file.mistakes import Mistakes


def check_preference(phases: list[tables.Phase], kinds: list[str], mistakes: Mistakes) -> None:
    for kind in "preference", "preference-validation":
        if kinds.count(kind) > 1:
            mistakes.add(f'can have only one [[phase]] of kind "{kind}".', "phase")
    first = kinds.index("preference") if "preference" in kinds else None
    for index, kind in enumerate(kinds):
        is_early = first is not None and index < first
        if kind == "preference-validation" and first is None:
            text = 'a "preference-validation" needs a [[phase]] of kind "preference" before it.'
            mistakes.add(text, "phase", index, "kind")
        elif is_early and kind in ("optimization", "validation", "preference-validation"):
            text = f"the {kind} phase must come after the preference phase."
            mistakes.add(text, "phase", index, "kind")
    wanted = (p for p in phases if isinstance(p, tables.ValidationPhase))
    if first is None and any("preferred" in phase.conditions for phase in wanted):
        text = 'with no preference phase, there is no "preferred" setting to validate.'
        mistakes.add(text, "phase", kinds.index("validation"), "conditions")
