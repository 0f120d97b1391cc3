"""`exoloop prior`: let earlier participants shorten the next one's session."""

import json
from pathlib import Path
from typing import Annotated

import typer


def prior(
    sessions: Annotated[list[Path], typer.Argument(help="One session for each participant.")],
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("prior.json"),
) -> None:
    """Learn from earlier sessions where the guided strategy should look first."""
    from app import wording
    from protocols import read_session
    from protocols.analysis.searched import prior_from
    from protocols.file.drafts import save_text

    records = {str(path): read_session(path) for path in sessions}
    found = prior_from(records)
    save_text(out, json.dumps(found, indent=2) + "\n")
    parameters = records[str(sessions[0])].protocol.parameters
    width = max(len(p.name) for p in parameters)
    lines = [
        f"{'SIMULATED: ' if found['simulated'] else ''}The next optimum is expected at "
        f"(mean ± SD, from {found['people']} of your sessions):",
        *(
            f"  {p.name:{width}}  {centre:.3g} ± {spread:.2g} {p.unit}"
            for p, centre, spread in zip(parameters, found["centre"], found["spread"], strict=True)
        ),
        f"Wrote {out}. To use it, put under [optimizer], or on the editor's Session tab:",
        '  strategy = "guided"',
        f"  prior = '{out}'",
    ]
    typer.echo(wording.printable("\n".join(lines)))
