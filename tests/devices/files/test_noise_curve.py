import pytest

from devices import InputError
from devices.files.noise_curve import read_noise_curve
from tests.devices.exports import xlsx

CURVE = [30, 60, 120], [0.342, 0.123, 0.047]


def read(tmp_path, content, unit=None):
    path = tmp_path / "noise.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_noise_curve(path, unit)


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("seconds,relative_sd\n30,0.342\n60,0.123\n120,0.047\n", None),
        ("Pilot data\n\nTIME (MIN);SD\r\n0,5;0,342\r\n\r\n1;0,123\r\n2;0,047\r\n", None),
        ("Größe\ntime\tsd\ns\t%\n30\t34.2\n60\t12.3\n120\t4.7\n".encode("cp1252"), None),
        ("sd,time_s\n4.7%,120\n12.3%,60\n34.2%,30".encode("utf-16"), None),
        ("# from 2 pilots, 3 days\n30 0.342\n60 0.123\n120 0.047\n", "s"),
        ("0.5,1,2\n0.342,0.123,0.047\n".encode("utf-8-sig"), "min"),
        ("minutes;0,5;1;2\nsd;0,342;0,123;0,047\n", None),
        ("seconds,sd\n-,-\n30,0.342\n60,0.123\n120,0.047\n", None),
        ("time,sd\n30 s,34.2 %\n1 min,12.3%\n2 min,4.7%\n", None),
        ("ms;sd\n30.000;0,342\n60.000;0,123\n120.000;0,047\n", None),
        (xlsx([["Seconds", "SD"], *zip(*CURVE, strict=True)]), None),
    ],
    ids=range(11),
)
def test_columns_or_rows_as_people_save_them(tmp_path, content, unit):
    seconds, sd = read(tmp_path, content, unit)
    assert (seconds, sd) == (CURVE[0], pytest.approx(CURVE[1]))


@pytest.mark.parametrize("content", ["30,60\n0.3,0.1\n", "30,0.3\n60,0.1\n"])
def test_two_points_are_read_either_way(tmp_path, content):
    assert read(tmp_path, content, "s") == ([30, 60], [0.3, 0.1])


@pytest.mark.parametrize(
    ("content", "unit", "cause"),
    [
        ("0.5,1,2\n0.342,0.123,0.047\n", None, "seconds or minutes. Set noise_time_unit"),
        ("minutes,sd\n1,0.3\n2,0.1\n3,0.05\n", "s", 'in min, but the unit is set to "s"'),
        ("30,34.2\n60,12.3\n120,4.7\n", "s", "SD of 34.2"),
        ("30,0.3\n60,n/a\n120,0.1\n180,0.05\n", "s", "row 2 does not hold just a time and an SD"),
        ("s,sd\n#DIV/0!,0.3\n60,0.2\n120,0.1\n180,0.05\n", None, 'column 1 holds "#DIV/0!"'),
        ("s,sd\n30,0.3\n60,\n120,0.1\n180,0.05\n", None, "row 3 .* column 2 is empty"),
        ("30,60,120\n0.3,0.1\n", "s", "do not pair up"),
        ("seconds,sd\n", None, "holds no curve"),
        ("30,0.3\n" * 200_000, "s", "larger than the limit of 1 MB"),
    ],
    ids=range(9),
)
def test_a_doubt_is_named(tmp_path, content, unit, cause):
    with pytest.raises(InputError, match=f"noise.csv: .*{cause}"):
        read(tmp_path, content, unit)


@pytest.mark.parametrize(("last", "seconds"), [("1,200", 1200), ("90,125", 90.125)])
def test_a_thousands_separator_shows_in_the_order_of_the_times(tmp_path, last, seconds):
    assert read(tmp_path, f"30;0,3\n60;0,2\n{last};0,1\n", "s")[0][2] == seconds


def test_the_reference_curve_loads(shared):
    seconds, sd = read_noise_curve(shared / "reference" / "noise-curve.csv")
    assert (len(seconds), seconds[0], sd[0], seconds[-1], sd[-1]) == (14, 30, 0.342, 330, 0.004)
