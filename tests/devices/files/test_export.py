"""The reader of cart exports."""

import datetime as dt
import pickle

import numpy as np
import pytest

from devices import InputError
from devices.files.export import parse_export
from devices.files.text import decode
from tests.devices.exports import BREATHS, CONTAINERS, TIME_S, VCO2, VO2, text, xlsx


def read(data, **mapping):
    return parse_export(data.encode() if isinstance(data, str) else data, "cart.csv", **mapping)


def assert_all_breaths(export):
    assert export.time_s - export.time_s[0] == pytest.approx(np.array(TIME_S) - 2, abs=1e-3)
    assert export.vo2 == pytest.approx(VO2)
    assert export.vco2 == pytest.approx(VCO2)


def table(headings, row, above=(), below=()):
    """`headings` are lines of cells between bars, and `row` spells a breath."""
    lines = [line.split("|") for line in headings.split("\n")]
    return [*above, *lines, *[row(*breath) for breath in BREATHS], *below]


def comma(value):
    return str(value).replace(".", ",")


PLAIN = table("Time (s)|VO2 (mL/min)|VCO2 (mL/min)", lambda *breath: breath)
PANEL = [["Last name", "Doe"], ["D.O.B.", "04/07/1991"], ["Time", "10:42"], ["VO2 max", 3400], []]
LAYOUTS = {
    "COSMED from column A": table(
        "t|Rf|VE|VO2|VCO2|VO2/Kg|VO2/HR|VE/VO2|HR|Phase time|EEm\n"
        "hh:mm:ss|b/min|l/min|ml/min|ml/min|ml/min/Kg|ml/bpm|---|bpm|mm:ss|Kcal/min\n",
        lambda t, o, c: [f"00:00:{t:02}", 20, 31, o, c, o / 70, 9, 27, 0, "00:01", 5],
    ),
    "COSMED beside its panel": table(
        "ID1|7||Test Time|10:42||t|Rf|IV|VO2|VCO2\n"
        "Last Name|Doe||HR Max|190||s|1/min|mL|mL/min|mL/min",
        lambda t, o, c: ["Height", 180, "", "", "", "", f"00:{t:02}", 20, 900, o, c],
    ),
    "MGC with two VO2": table(
        "Time|Ex Time|Time (Clock)|VO2|VO2|VCO2|HR",
        lambda t, o, c: [f"0:{t:02}", " ", f"13:25:{t + 9}", round(o / 75, 1), o, c, 90],
    ),
    "MGC with units": table(
        "Time|Work|VO2|VO2|VCO2\n(min)|(Watts)|(mL/kg/min)|(mL/min)|(mL/min)",
        lambda t, o, c: [f"0:{t:02}", 50, round(o / 75, 1), o, c],
        below=[["AT"], ["0:11", 50, 16.4, 1230, 1010]],
    ),
    "MGC cleaned in R": table(
        "time|ex_time|clock_time|vo2_rel|vo2_abs|vco2|ve_vo2",
        lambda t, o, c: [t, t - 30, f"13:25:{t + 9}", round(o / 75, 1), o, c, 25],
    ),
    "MGC with VO2 per kg under the plain name": table(
        "time|vo2|vo2_abs|vco2", lambda t, o, c: [t / 60, round(o / 75, 1), o, c]
    ),
    "PNOE": table(
        "T(sec)|PHASE|HR(bpm)|VO2(ml/min)|VCO2(ml/min)|EE(kcal/day)|EE(kcal/min)",
        lambda t, o, c: [t, "", 120.5, o, c, 7000, 5],
    ),
    "Parvo": table(
        "TIME|VO2/|VO2|VO2|VCO2|VE/|HR\n|kg|STPD|STPD|STPD|VO2|\nmin||ml/kg/m|L/min|L/min||bpm\n---",
        lambda t, o, c: [t / 60, o / 70, o / 70, o / 1000, c / 1000, 25, 0],
        above=PANEL,
        below=[[], ["Max VO2", 1.4, "L/min", 20.0, "ml/kg/min"], ["Events"], [4.0, "Start"]],
    ),
    "Parvo in min:sec": table(
        "TIME|VO2|VCO2\n|STPD|STPD\nmin:sec|ml/min|ml/min", lambda t, o, c: [f"0:{t:02}", o, c]
    ),
    "Cortex below its summary": table(
        "t|Phase|Marker|V'O2/kg|V'O2 (STPD)|V'O2/HF|V'CO2\nh:mm:ss,ms|||ml/min/kg|L/min|ml|L/min",
        lambda t, o, c: [
            f"0:00:{t:02},000",
            "Ruhe",
            "",
            "-",
            comma(o / 1000),
            "-",
            comma(c / 1000),
        ],
        above=[*PANEL, ["Variable", "Einheit", "Ruhe"], ["t", "s", 60], ["V'O2", "L/min", "0,3"]],
    ),
    "Vyntus in French": table(
        "Temps|t-ph|Charge|V'O2|V'CO2|FC\nmin|min|W|mL/min|mL/min|1/min",
        lambda t, o, c: [f" 00:{t:02}", "00:01", "-", o, c, "-"],
    ),
    "Jaeger with phases and a summary": [
        *table(
            "Zeit|Watt|V'O2|V'CO2\nmin|W|ml/min|ml/min", lambda t, o, c: [f"00:{t:02}", 0, o, c]
        ),
        *[[], ["Zeit", "Watt", "V'O2", "V'CO2"], ["00:11", 0, 1230, 1010]],
    ],
    "VO2 Master": table(
        "Time[s]|Time[hh:mm:ss]|VO2[mL/kg/min]|VO2[mL/min]|VCO2[mL/min]",
        lambda t, o, c: [t, f"00:00:{t:02}", o / 70, o, c],
    ),
    "typeset headings": table(
        "TIME / min|V̇O₂ (L·min⁻¹)|V̇CO₂ [l/min]", lambda t, o, c: [t / 60, o / 1000, c / 1000]
    ),
    "thousands separators": table(
        "Zeit|VO2|VCO2\ns|ml/min|ml/min",
        lambda t, o, c: [t, f"{o:,}".replace(",", "."), f"{c:,}".replace(",", " ")],
    ),
    "across midnight": table(
        "Timestamp|VO2|VCO2",
        lambda t, o, c: [str(dt.datetime(2024, 1, 1, 23, 59, 50) + dt.timedelta(0, t)), o, c],
    ),
    "minutes that Excel took for hours": table(
        "Time|VO2|VCO2", lambda t, o, c: [f"0:{t:02}:00", o, c]
    ),
    "fractions of a day": table("t|VO2|VCO2\ns|mL/min|mL/min", lambda t, o, c: [t / 86400, o, c]),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_table_is_found_by_its_content(layout, container):
    assert_all_breaths(read(CONTAINERS[container](LAYOUTS[layout])))


@pytest.mark.parametrize("kind", [dt.timedelta, lambda _, s: dt.time(0, 0, s)])
def test_excel_times_on_a_later_sheet(kind):
    rows = table("t|VO2|VCO2\ns|mL/min|mL/min", lambda t, o, c: [kind(0, t), o, c])
    assert_all_breaths(read(xlsx(PANEL, rows)))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\n\n"])
@pytest.mark.parametrize("delimiter", [";", "\t"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"])
def test_as_people_save_it(encoding, delimiter, ending):
    rows = table(
        "ZEIT|v'o2|V'Co2\nSek|L/MIN|l/min",
        lambda t, o, c: [comma(t + 0.5), comma(o / 1000), comma(c / 1000)],
        above=[["Größe: 1,80 m"], []],
    )
    assert_all_breaths(read(text(rows, delimiter, ending).encode(encoding)))


def test_a_cyrillic_code_page():
    rows = table("Время|VO2|VCO2\n|мл/мин|мл/мин", lambda t, o, c: [f"0:{t:02}", o, c])
    title = "Протокол нагрузочного тестирования, измерение газообмена\n"
    assert_all_breaths(read((title + text(rows, ";")).encode("cp1251")))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_stray_byte_does_not_change_the_encoding(encoding):
    assert decode("Größe, Durée".encode(encoding) + b" \xa7").startswith("Größe, Durée ")


def test_whole_minutes_that_may_be_seconds_are_pointed_out():
    content = "TIME,VO2\nmin,L/min\n0:05:00,0.9\n0:10:00,1.0\n0:15:00,1.1\n"
    assert "give the unit m:ss" in read(content).describe()[0]
    assert read(content).time_s.tolist() == [300, 600, 900]
    assert read(content, units={"time": "m:ss"}).time_s.tolist() == [5, 10, 15]


def test_full_width_numbers():
    wide = text(PLAIN).replace("980", "\uff19\uff18\uff10\uff0e\uff10")
    assert_all_breaths(read(wide))


def test_nothing_is_filtered():
    export = read(
        't,GPS,VO2,VCO2\ns,,mL/min,mL/min\n00:01,"52,1 N",900,800\n00:03,"52,2 N",-12,0\n'
        '00:03,"52,3 N",0,\n00:06,,950,810\n'
    )
    assert export.time_s.tolist() == [1, 3, 3, 6]
    assert export.vo2.tolist() == [900, -12, 0, 950]
    np.testing.assert_equal(export.vco2, [800, 0, np.nan, 810])


@pytest.mark.parametrize("row", [1, 4, 8])
@pytest.mark.parametrize("cells", [("n/a", 900, 800), (9, "#DIV/0!", "")])
def test_a_row_that_is_left_out_is_named(row, cells):
    export = read(text([*PLAIN[:row], cells, *PLAIN[row + 1 :]]))
    assert len(export.time_s) == 7
    assert export.notes == (f"Left out 1 row(s) without a time or a value, from row {row + 1}.",)


def test_it_says_what_it_took_and_how_it_knows():
    assert read(text(LAYOUTS["MGC with two VO2"], "\t")).describe() == [
        'time: column 1 "Time" in m:ss (stated)',
        'vo2: column 5 "VO2" in mL/min (inferred from the size of the values)',
        'vco2: column 6 "VCO2" in mL/min (inferred from the size of the values)',
        'heart_rate: column 7 "HR"',
    ]


def test_only_vo2_or_only_watts():
    only_vo2 = read("time (s),VO2 (L/min),Power (W)\n1,1.1,100\n4,1.2,100\n")
    assert (only_vo2.vo2.tolist(), only_vo2.vco2, only_vo2.power_w) == ([1100, 1200], None, None)
    only_power = read("time (s),Energy expenditure (kJ/min)\n1,18\n4,24\n")
    assert (only_power.vo2, only_power.power_w.tolist()) == (None, [300, 400])


@pytest.mark.parametrize(
    ("content", "doubt", "mapping", "times", "vo2"),
    [
        (
            "t (s),VO2,VO2\n1,900,1400\n4,950,1300\n",
            'column 2 "VO2" and column 3 "VO2" could each be vo2.*--column vo2=2',
            {"columns": {"vo2": 3}},
            [1, 4],
            [1400, 1300],
        ),
        (
            "t (s),VO2\n1,3.5\n4,4\n",
            "may be per kg.*--unit vo2=",
            {"units": {"vo2": "l/min"}},
            [1, 4],
            [3500, 4000],
        ),
        (
            "t (s),VO2 (L/min)\n1,900\n4,950\n",
            "unlikely in L/min",
            {"units": {"vo2": "mL/min"}},
            [1, 4],
            [900, 950],
        ),
        (
            "Time,VO2\n1,900\n2,950\n",
            "times whose unit is not clear.*--unit time=",
            {"units": {"time": "min"}},
            [60, 120],
            [900, 950],
        ),
        (
            "Uhr,Sauerstoff\n1,0.9\n4,1\n",
            "found no table.*--column time=1",
            {"columns": {"time": "uhr", "vo2": "Sauerstoff"}, "units": {"time": "s"}},
            [1, 4],
            [900, 1000],
        ),
        (
            "1 900\n4 950\n",
            "found no table",
            {"columns": {"time": 1, "vo2": 2}, "units": {"time": "s"}},
            [1, 4],
            [900, 950],
        ),
        (
            text([*PLAIN, ["Second test"], *PLAIN]),
            "several tables of breaths: 1 is sheet 1, rows 2 to 9; 2 is sheet 1, rows 12 to 19",
            {"table": 2},
            TIME_S,
            VO2,
        ),
    ],
)
def test_a_doubt_is_named_and_the_mapping_settles_it(content, doubt, mapping, times, vo2):
    with pytest.raises(InputError, match=f"^cart.csv: .*{doubt}"):
        read(content)
    export = read(content, **mapping)
    assert (export.time_s.tolist(), export.vo2.tolist()) == (times, vo2)


@pytest.mark.parametrize(
    ("content", "mapping", "cause"),
    [
        (b"", {}, "is empty"),
        ("t (s),VO2\n,mL/min/kg\n1,14\n4,15\n", {}, "is per kg"),
        ("t (s),VO2 (mL/min/kg)\n1,14\n4,15\n", {"columns": {"vo2": 2}}, "is per kg"),
        ("t (s),VO2 (L/min)\n1,5,0,9\n4,5,1,1\n", {}, "row 2 has 4 cells under 2 .* decimal"),
        (xlsx(PLAIN)[:900], {}, "not a readable workbook"),
        (CONTAINERS["xml"](PLAIN)[:-30], {}, "broken XML"),
        (text(PLAIN), {"columns": {"v02": 2}}, 'Did you mean "vo2"'),
        (text(PLAIN), {"units": {"vo2": "gallons"}}, "Choose from: mL/min, L/min"),
        (text(PLAIN), {"table": 2}, "has no table 2"),
    ],
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_bad_input_names_its_cause(content, mapping, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **mapping)


@pytest.mark.parametrize("layout", ["COSMED beside its panel", "Parvo"])
def test_no_name_or_birth_date_is_kept(layout):
    content = text(LAYOUTS[layout], ";")
    kept = pickle.dumps(read(content))
    assert "Doe" in content
    assert b"Doe" not in kept
    assert b"1991" not in kept
