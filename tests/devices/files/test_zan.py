import pickle

import pytest

from devices import InputError
from devices.files.export import parse_export

COLUMNS = ["328,1.0,RRsys", "340,1000.0,Zeit", "998,1.0,VO2", "306,1000.0,VCO2", "305,10000.0,VO2"]
COLUMNS += ["310,1.0,HR", "354,1000.0,Geschw."]
BREATHS = ["B1=1,130,326,17,750,9000,0,4500", "B2=1,130,3310,17,790,9500,98,4500"]


def read(lines=BREATHS, columns=COLUMNS, **named):
    text = "\r\n".join(
        [
            *["[person]", "name=Größe", "", "[parameter]", "count=98", "AppTotRaum=0.060"],
            *[f"P={column}" for column in columns],
            *["", "[Data]", *lines, "", "[Start]", "BeginRest=09:00:00", "B9=1"],
        ]
    )
    return parse_export(text.encode("cp1252"), "cart", named)


def test_columns_go_by_id_and_values_by_divisor():
    export = read([BREATHS[0], "Marker=1,2", BREATHS[1]], signal="Geschw.")
    assert (export.time_s.tolist(), export.vo2.tolist()) == ([0.326, 3.31], [900, 950])
    assert (export.vco2.tolist(), export.signal.tolist()) == ([750, 790], [4.5, 4.5])
    assert export.heart_rate_bpm.tolist() == pytest.approx([float("nan"), 98], nan_ok=True)
    assert export.notes == ()
    assert "Größe".encode() not in pickle.dumps(export)


@pytest.mark.parametrize(
    ("line", "vo2", "note"),
    [
        ("B3=1,130,6000,17,146,0,98,4500", [900, 950, 0], "no breath could have, from row 18"),
        ("B3=1,130,6000,17,800,98", [900, 950], "line 18 has 5 values for 7 columns"),
        ("B3=1,130,0,17,800,9800,98,4500", [900, 950], "1 line(s) that follow the latest time"),
    ],
)
def test_an_odd_line_is_pointed_out(line, vo2, note):
    export = read([*BREATHS, line])
    assert (export.vo2.tolist(), note in export.notes[0]) == (vo2, True)


@pytest.mark.parametrize(
    ("lines", "columns", "cause"),
    [
        (BREATHS, COLUMNS[1:], "has 7 values for 6 columns"),
        (BREATHS, COLUMNS[:4], "without VO2"),
        (BREATHS, ["340,0,Zeit"], "line 7 is not P=id,divisor,name"),
        ([], COLUMNS, "no breaths"),
    ],
)
def test_a_damaged_export_names_its_cause(lines, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(lines, columns)
