"""One self-contained HTML page about a session."""

from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from app import wording
from app.report.figures import figures
from app.report.methods import methods
from devices import InputError
from protocols.analysis.baselines import Baselines
from protocols.analysis.blinding import concealed
from protocols.analysis.history import condition_number_at, incidents
from protocols.analysis.preference import preference
from protocols.analysis.stopping import advice
from protocols.analysis.summary import clock_text, summary
from protocols.analysis.validation import validate
from protocols.cohort.progress import visit_and_corrections
from protocols.file import disk
from protocols.file.drafts import save_text
from protocols.record import Record

_MARK = b'<meta name="generator" content="ExoLoop'


def template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("app.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=_printable,
    )
    return environment.get_template(name)


def render_report(record: Record, unblind: bool = False, corrections: Sequence[object] = ()) -> str:
    facts, record = summary(record, unblind), record if unblind else concealed(record)
    return template("report.html").render(
        corrections=[str(correction) for correction in corrections],
        record=record,
        protocol=record.protocol,
        facts=facts,
        version=facts["software_version"],
        validation=validate(record),
        preference=preference(record),
        advice=advice(record),
        baselines=Baselines(record),
        incidents=[(r, condition_number_at(record, r.time_s)) for r in incidents(record)],
        methods=methods(record),
        figures={name: b64encode(svg).decode() for name, svg in figures(record).items()},
        wording=wording,
        clock_text=clock_text,
    )


def _printable(value: object) -> object:
    """Keeps the type, so that what is already markup is not escaped again."""
    return (
        type(value)(wording.printable(value))
        if isinstance(value, str) and not value.isprintable()
        else value
    )


def write_report(
    record: Record, path: Path, unblind: bool = False, session: Path | None = None
) -> None:
    """Replaces an earlier report, and no other file. A `session` in a cohort has corrections."""
    refuse_other_file(path)
    corrections = visit_and_corrections(session)[1] if session else []
    save_text(path, render_report(record, unblind, corrections), replace=True)


def refuse_other_file(path: Path) -> None:
    try:
        with disk.patiently(lambda: path.open("rb")) as file:
            if _MARK not in file.read(1000):
                raise InputError(f"{path}: exists, and is no ExoLoop report. Choose another name.")
    except FileNotFoundError:
        pass
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
