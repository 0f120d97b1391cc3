"""Makes sure that a table's values stand under their own headings, and that its rows are whole."""

import math
import re
from bisect import bisect
from collections import Counter
from collections.abc import Mapping
from itertools import accumulate

from devices.errors import InputError
from devices.files.cells import Row, cell_at, clock_s, filled_width, is_blank, number
from devices.files.tables import Table
from devices.files.units import squash

_UNMATCHED = "so values cannot be matched to columns"
_BY_NUMBER = (
    "Give every column its heading, or look at the values and name the columns by number: "
    "--column vo2=N --column vco2=N, or columns = { vo2 = N, vco2 = N } in a protocol file."
)
_FARTHEST_SLIP = 3
# Columns to the right of ours also show whether a row has slipped.
_WITNESS_COLUMNS = 10
_OFTEN_EMPTY = re.compile(
    r"$|mark|comment|komment|remark|bemerk|note|event|phase|stage|hr|hf|heart|puls|spo2|la[ck]|rpe"
    r"|borg|bp|[sd]bp|(?:p|rr)?(?:sys|dia)|user"
)


def align(
    table: Table, delimiter: str, named: Mapping[str, str], unended: bool, live: bool
) -> list[str]:
    """Takes from the table what cannot be trusted and says so, or raises.

    `unended` is for a last row without a line ending. In a `live` file one bad row must not
    stop the breaths after it, so it is left out instead.
    """
    notes = _check_headings(table, delimiter, named)
    cut = _cut_rows(table, unended) if delimiter else set()
    slipped = sorted((_split_rows(table, delimiter) - cut) | _slipped_rows(table))
    bad = sorted({*cut, *slipped})
    if slipped and not (live and len(bad) < len(table.rows)):
        row = table.rows[slipped[0]]
        raise InputError(
            f"row {table.row_numbers[slipped[0]]} has {filled_width(row)} cells where "
            f"{_usual_width(table)} are expected, {_UNMATCHED}. Mend or delete that row"
            + (", or export with tabs or semicolons." if delimiter in (",", " ") else ".")
        )
    if bad:
        first = table.row_numbers[bad[0]]
        notes.append(f"Left out {len(bad)} row(s) that are not whole, from row {first}.")
        table.drop(set(bad))
    return notes


def _check_headings(table: Table, delimiter: str, named: Mapping[str, str]) -> list[str]:
    """Where most rows are wider or narrower than the headings."""
    if not table.header:
        return []
    headed = _headed_width(table)
    doubt = _too_wide(table, headed, delimiter)
    if delimiter and not doubt and (usual := _commonest([*map(len, table.rows)])) < headed:
        doubt = f"its rows have {usual} cells under {headed} headings"
        if _may_end_early(table, usual):
            return [f"Check the columns: {doubt}. The last headings were taken to have no values."]
    if not doubt:
        return []
    by_number = {quantity for quantity, column in named.items() if column.isdecimal()}
    if by_number.isdisjoint({"vo2", "power", "signal"}):
        advice = " If commas are also its decimal marks, export it with tabs or semicolons."
        raise InputError(f"{doubt}, {_UNMATCHED}. {_BY_NUMBER}{advice * (delimiter == ',')}")
    table.candidates = {q: c for q, c in table.candidates.items() if q in {"time", *by_number}}
    table.header = ()
    return [f"Took only the time and the columns named by number, since {doubt}."]


def _may_end_early(table: Table, width: int) -> bool:
    """Whether the cells that the rows lack are likely their last, and no earlier ones."""
    if max(table.measured) >= width:
        return False
    used = {column.index for columns in table.candidates.values() for column in columns}
    return (
        used.issuperset(range(width))
        or any(len(row) > width for row in table.rows)
        or bool(_OFTEN_EMPTY.match(squash(str(table.header[width]))))
    )


def _headed_width(table: Table) -> int:
    """Up to the table's last heading. What stands beyond two blank cells is a side panel."""
    width = table.span.stop
    while not all(is_blank(cell_at(table.header, i)) for i in (width, width + 1)):
        width += 1
    return filled_width(table.header[:width])


def _too_wide(table: Table, headed: int, delimiter: str) -> str:
    beyond = {i: c for i, row in enumerate(table.rows) if not is_blank(c := cell_at(row, headed))}
    if 2 * len(beyond) <= len(table.rows):
        return ""
    first = table.rows[min(beyond)]
    empty = [i for i in table.span if all(is_blank(cell_at(table.rows[r], i)) for r in beyond)]
    # A last column may hold remarks, or have its heading in the next row, with nothing amiss.
    remarks = all(_kind(cell) == "text" for cell in beyond.values())
    if not empty and (remarks or any(filled_width(row) > headed for row in table.subheadings)):
        return ""
    extra = filled_width(first) - headed
    causes = [f"column {i + 1} is empty" for i in empty[:1]]
    return (
        f"row {table.row_numbers[min(beyond)]} has {headed + extra} cells under {headed} headings: "
        f"the rows are {'one cell' if extra == 1 else f'{extra} cells'} wider than the headings "
        f"({', '.join([*causes, f'column {headed + 1} has no heading'])})"
    )


def _commonest(widths: list[int]) -> int:
    return Counter(widths).most_common(1)[0][0]


def _usual_width(table: Table) -> int:
    return _headed_width(table) if table.header else _commonest([*map(filled_width, table.rows)])


def _split_rows(table: Table, delimiter: str) -> set[int]:
    """A comma or a space within a value splits it, and between spaces an empty cell vanishes."""
    if delimiter not in (",", " "):
        return set()
    widths = [filled_width(row) for row in table.rows]
    width = len(table.header) or _commonest(widths)
    return {i for i, w in enumerate(widths) if w > width or (w < width and delimiter == " ")}


def _cut_rows(table: Table, unended: bool) -> set[int]:
    """Lines that break off before the last value that we need, or in the middle of it."""
    needed, rows = max(table.measured) + 1, table.rows
    usual = _commonest([*map(len, rows)])
    short = [i for i, row in enumerate(rows) if len(row) < usual and len(row) <= needed]
    if len(short) > max(1, len(rows) / 20):  # This cart leaves out empty cells at a line's end.
        short = []

    def lost_digits(i: int) -> bool:
        value, neighbour = (number(cell_at(rows[r], needed - 1)) for r in (i, abs(i - 1)))
        return 0 <= value < neighbour / 5 and str(rows[i][-1]).strip().isdecimal()

    last = len(rows) - 1
    cut = {i for i in short if len(rows[i]) < needed or lost_digits(i) or (unended and i == last)}
    if unended and last and len(rows[last]) == needed and lost_digits(last):
        cut.add(last)
    return cut


def _slipped_rows(table: Table) -> set[int]:
    """Rows of an odd width that match their neighbours far better with cells added or removed."""
    widths = [filled_width(row) for row in table.rows]
    usual = _commonest(widths)
    regular = [index for index, width in enumerate(widths) if width == usual]

    def has_slipped(index: int) -> bool:
        row, place = table.rows[index], bisect(regular, index)
        models = [table.rows[i] for i in regular[max(0, place - 2) : place + 2]]
        return any(
            2 * sum(_fits_better(row, model, shift, table.span) for model in models) > len(models)
            for shift in {widths[index] - usual, len(row) - len(models[0])}
            if 0 < abs(shift) <= _FARTHEST_SLIP
        )

    return {i for i, width in enumerate(widths) if width != usual and has_slipped(i)}


def _fits_better(row: Row, model: Row, shift: int, span: range) -> bool:
    """Whether the row has `shift` cells too many, or too few, somewhere within the span."""
    columns = range(span.start, min(span.stop + _WITNESS_COLUMNS, filled_width(model)))
    as_it_is = [_unlikeness(cell_at(row, i), model[i]) for i in columns]
    if sum(as_it_is) < 0.5:
        return False
    moved = [_unlikeness(cell_at(row, max(0, i + shift)), model[i]) for i in columns]
    lost = max(0, -shift)  # Those cells match nothing, wherever they were.
    best = min(
        before + sum(moved[place + lost :])
        for place, before in enumerate(accumulate(as_it_is[: len(span) - 1], initial=0.0))
    )
    return best + lost < sum(as_it_is) - 0.5 and best < 0.25 * len(columns)


def _kind(cell: object) -> str:
    if is_blank(cell):
        return "blank"
    return "number" if math.isfinite(number(cell)) or math.isfinite(clock_s(cell)) else "text"


def _unlikeness(one: object, other: object) -> float:
    """From 0 for the same to 1."""
    a, b = number(one), number(other)
    if math.isfinite(a) and math.isfinite(b):
        return abs(a - b) / (abs(a) + abs(b) or 1.0)
    return float(_kind(one) != _kind(other) or math.isfinite(a) or math.isfinite(b))
