"""Files whose values could pass for breaths, or stand under the wrong heading."""

import gzip
import io
import json
import pickle
import random
import zipfile

import numpy as np
import pytest

from devices import InputError
from devices.files.export import parse_export
from tests.devices.exports import CONTAINERS, text, xlsx

_random = random.Random(0)
VO2 = [_random.randint(1100, 1500) for _ in range(20)]
TIMES = [3 * n + _random.randint(1, 2) for n in range(20)]
GASES = [[time, vo2, round(0.85 * vo2)] for time, vo2 in zip(TIMES, VO2, strict=True)]
HEAD = [["Time", "V'O2", "V'CO2"], ["s", "ml/min", "ml/min"]]
WIDE_HEAD = [["Time (s)", "Load", "Psys", "Pdia", "VO2", "VCO2", "HR"]]
WIDE = [[time, 60, 132, 84, vo2, vco2, 101] for time, vo2, vco2 in GASES]
FORMS = {"tabs": lambda rows: text(rows, "\t").encode(), "commas": lambda rows: text(rows).encode()}
FORMS["xlsx"] = xlsx


@pytest.fixture(params=FORMS)
def read(request):
    return lambda rows, **options: parse_export(FORMS[request.param](rows), "cart", **options)


def inserted(rows, place, *cells):
    return [[*row[:place], *cells, *row[place:]] for row in rows]


def without(rows, place):
    return [[*row[:place], *row[place + 1 :]] for row in rows]


def pressures(start, count=10, step=30):
    return [[start + step * n, 130 + n % 3, 84] for n in range(count)]


@pytest.mark.parametrize(
    "rows",
    [
        WIDE_HEAD + inserted(WIDE, 1, ""),
        WIDE_HEAD + inserted(WIDE, 1, "", ""),
        WIDE_HEAD + inserted(WIDE, 1, "Walk"),
        WIDE_HEAD + inserted(WIDE, 4, 1400),
        WIDE_HEAD + inserted([[*row[:-1], "Walk"] for row in WIDE], 1, ""),
        WIDE_HEAD + WIDE[:15] + inserted(WIDE[15:], 1, ""),
        WIDE_HEAD + WIDE[:5] + inserted(WIDE[5:], 1, ""),
        WIDE_HEAD + inserted(WIDE[:1], 2, "cough") + WIDE[1:],
        WIDE_HEAD + WIDE[:9] + without(WIDE[9:10], 1) + WIDE[10:],
    ],
    ids=range(9),
)
def test_values_under_the_wrong_heading_are_refused(read, rows):
    with pytest.raises(InputError, match=r"cells .* cannot be matched to columns"):
        read(rows)


@pytest.mark.parametrize(
    "rows",
    [without(WIDE, 1), inserted([[*row[:-1], ""] for row in WIDE], 1, "")],
    ids=["a cell too few", "a blank cell pushed out"],
)
def test_a_slip_that_only_the_values_show_is_refused(read, rows):
    with pytest.raises(InputError, match=r"which no person's is|6 cells under 7 headings"):
        read(WIDE_HEAD + rows)


def test_lines_shorter_than_the_headings_are_refused_unless_only_their_end_is_missing():
    head = ["Time (s)", "Load", "VO2", "VCO2", "VT"]
    with pytest.raises(InputError, match="4 cells under 5 headings"):
        parse_export(text([head, *inserted(GASES, 3, 1000)]).encode(), "cart")
    export = parse_export(text([[*head[:4], "Marker"], *inserted(GASES, 1, 60)]).encode(), "cart")
    assert (export.vo2.tolist(), "4 cells under 5 headings" in export.notes[0]) == (VO2, True)


def test_columns_named_by_number_settle_a_slip_and_no_other_is_taken(read):
    export = read(WIDE_HEAD + inserted(WIDE, 1, ""), columns={"vo2": 6, "vco2": 7})
    assert (export.vo2.tolist(), export.heart_rate_bpm) == (VO2, None)


@pytest.mark.parametrize(
    "rows",
    [
        HEAD + inserted(GASES, 3, "Walk"),
        HEAD + inserted(GASES, 3, "", 0.85),
        HEAD + GASES[:4] + inserted(GASES[4:5], 3, 1280) + GASES[5:],
        [HEAD[0], [*HEAD[1], "RER"], *inserted(GASES, 3, 0.85)],
        WIDE_HEAD + WIDE[:8] + without(WIDE[8:], 6),
        HEAD + GASES[:9] + [["Exercise"], []] + GASES[9:],
        HEAD + GASES[:9] + [["Phase", "Exercise", "begins"]] + GASES[9:],
        HEAD + GASES[:9] + [[], ["Page 2"], [*HEAD[0], ""], HEAD[1]] + GASES[9:],
    ],
    ids=range(8),
)
@pytest.mark.parametrize("form", ["tabs", "xlsx"])
def test_remarks_and_side_columns_cost_no_breath(form, rows):
    assert parse_export(FORMS[form](rows), "cart").vo2.tolist() == VO2


@pytest.mark.parametrize(
    "block",
    [
        [["Time", "Psys", "Pdia"], *pressures(90)],
        [[], ["Zeit", "RRsys", "RRdia"], ["s", "mmHg", "mmHg"], *pressures(1, 60, 1)],
        [[], ["Time", "Psys", "Pdia"], *pressures(90, 3), [], *pressures(200)],
        [[], ["Time", "VTin", "VTex"], *[[t + 60, o, c] for t, o, c in GASES]],
        [[], ["Klukka", "Efri", "Neðri"], *pressures(62, 30, 3)],
        [[], ["Blood pressure"], *pressures(90)],
        [[], *pressures(1, 60, 30)],
    ],
    ids=range(7),
)
def test_another_table_is_no_breaths(read, block):
    export = read(HEAD + GASES + block)
    assert export.vo2.tolist() == VO2
    assert "of a table that holds no breaths" in export.notes[0]


def test_totals_and_means_below_the_table_are_no_breaths(read):
    summary = [["Mean", 30, 1300, 1100], ["Total", 600, 26000, 22000]]
    export = read(inserted(HEAD, 0, "Phase") + inserted(GASES, 0, "Walk") + summary)
    assert (export.vo2.tolist(), export.notes) == (VO2, ())


def test_breaths_go_on_after_another_table(read):
    block = [[], ["Time", "Psys", "Pdia"], *pressures(5, 3, 9), []]
    for resumed in HEAD, []:
        assert read(HEAD + GASES[:10] + block + resumed + GASES[10:]).vo2.tolist() == VO2


def test_headings_without_breaths_do_not_claim_the_next_table(read):
    with pytest.raises(InputError, match=r"has headings .* but no breaths"):
        read([*HEAD, [], ["Time", "Psys", "Pdia"], *pressures(1)])


@pytest.mark.parametrize(
    "block",
    [
        [[], *GASES],
        [[], *pressures(1, 60, 3)],
        [HEAD[0], ["s", "L/min", "L/min"], *[[t + 60, o / 1e3, c / 1e3] for t, o, c in GASES]],
    ],
    ids=["second test", "longer, without headings", "other units"],
)
def test_a_table_that_may_be_the_one_is_asked_about(read, block):
    with pytest.raises(InputError, match="one of the 2 tables"):
        read(HEAD + GASES + block)
    assert read(HEAD + GASES + block, table=1).vo2.tolist() == VO2


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ([[70, 99999, 1000]], "1 row(s) with a VO2 that no breath could have, from row 23 (99999"),
        ([[70, -5, 1000]], "a VO2 that no breath could have"),
        ([[70, 1200, -9999]], "a VCO2 that no breath could have"),
        ([[70, 84, 1200]], "a ratio of VCO2 to VO2 that no breath could have"),
        ([[99999, 1200, 1000]], "Time leaps by over an hour at row 23"),
        ([[], *pressures(62, 5, 3)], "The values jump after a break, at row 24"),
        (pressures(62, 30, 3), "The median VO2 is 132 mL/min, too low"),
    ],
)
def test_impossible_values_are_kept_with_a_word(rows, note):
    export = parse_export(text(HEAD + GASES + rows).encode(), "cart")
    assert len(export.vo2) == 20 + sum(map(bool, rows))
    assert note in " ".join(export.notes)


def test_a_given_unit_does_not_silence_the_word():
    export = parse_export(
        text(HEAD + GASES).encode(), "cart", {"vo2": 2, "vco2": 3}, {"vo2": "L/min"}
    )
    assert "20 row(s) with a VO2 that no breath could have" in export.notes[0]


@pytest.mark.parametrize("tail", ["70,12", "70,1200,10", "70,12\n"])
def test_a_file_that_breaks_off_in_a_number(tail):
    export = parse_export((text(HEAD + GASES) + tail).encode(), "cart")
    assert export.vo2.tolist() == VO2
    assert export.notes == ("Left out 1 row(s) that are not whole, from row 23.",)


@pytest.mark.parametrize(
    ("head", "spell"),
    [
        ("Time|VO2|VCO2", lambda t, o, c: [f"{t} s", f"{o} mL/min", f"{c / 1000}L·min⁻¹"]),
        ("Time|VO2|VCO2", lambda t, o, c: [f"{t / 60} min" if t > 30 else f"{t}sec", o, c]),
        ("Time|VO2|VCO2", lambda t, o, c: [f"0:{t:02} min", o, c]),
        ("Time|VO2|VCO2", lambda t, o, c: [f"0 min {t} s", o, c]),
        ("t (s)|VO2 (mL/min)|VCO2", lambda t, o, c: [t, f"{o / 1000} L/min" if t < 9 else o, c]),
        ("t (s)|VO2|VCO2", lambda t, o, c: [t, f"{o:,}" if t > 9 else o + 1e-9, c]),
        ("time_s|VO2_raw (mL/min)|VCO2.interp|VO2_kg|VO2_pred", lambda *b: [*b, 17, 2900]),
        ("Timestamp|VO2|VCO2", lambda t, o, c: [f"5 March 2024 00:00:{t:02}", o, c]),
        ("Timestamp|VO2|VCO2", lambda t, o, c: [f"Mar 5, 2024 12:00:{t:02} AM", o, c]),
        ("t (s)|VO2|VCO2|VO2_30s", lambda *b: [*b, 1300]),
        ("Time (sec)|Oxygen uptake (mL/min)|CO2 output (mL/min)", lambda *b: b),
    ],
    ids=range(11),
)
def test_units_in_cells_and_other_headings(head, spell):
    export = parse_export(xlsx([head.split("|"), *[spell(*row) for row in GASES]]), "cart")
    assert np.column_stack([export.time_s, export.vo2, export.vco2]) == pytest.approx(
        np.array(GASES)
    )
    assert export.notes == ()


@pytest.mark.parametrize(
    ("encoding", "time", "heart_rate"),
    [
        ("cp1251", "Время (сек)", "Пульс"),
        ("cp1251", "t (s)", "ЧСС, уд/мин"),
        ("cp866", "Время, сек", "ЧСС"),
        ("cp1250", "Čas (s)", "Tętno"),
        ("cp1253", "Χρόνος (s)", "HR"),
        ("cp932", "時間(秒)", "心拍数"),
        ("gb18030", "时间(秒)", "心率"),
        ("cp949", "시간(초)", "심박수"),
    ],
)
def test_a_heading_or_two_give_the_code_page_away(encoding, time, heart_rate):
    rows = [[time, "VO2", "VCO2", heart_rate], *inserted(GASES, 3, 101)]
    export = parse_export(text(rows, ";").encode(encoding), "cart")
    assert (export.taken["time"].column.heading, export.taken["time"].basis) == (time, "stated")
    assert export.heart_rate_bpm.tolist() == [101] * 20


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("cart.csv", text(HEAD + GASES))


FOREIGN = {
    "NumPy .npz": saved(lambda file: np.savez(file, vo2=VO2)),
    "zip archive": saved(zipped),
    "compressed archive": gzip.compress(text(HEAD + GASES).encode()),
    "pickle": pickle.dumps(GASES),
    "JSON": json.dumps([{"time": 1, "VO2": 900}]).encode(),
    "HTML": b"<!DOCTYPE html><table><tr><td>VO2</td></tr></table>",
    "binary file": np.array(GASES, dtype=float).tobytes(),
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_another_format_is_named(kind):
    with pytest.raises(InputError, match=f"{kind}.*CSV or xlsx"):
        parse_export(FOREIGN[kind], "cart")


@pytest.mark.parametrize("container", CONTAINERS)
def test_sound_breaths_draw_no_note(container):
    assert parse_export(CONTAINERS[container](WIDE_HEAD + WIDE), "cart").notes == ()
