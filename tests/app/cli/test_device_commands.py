"""`exoloop breaths` and `exoloop check`."""

import io
import json
import sys

import numpy as np
import pytest

from app.cli import main
from tests.devices.benches import protocol_file, recording


@pytest.fixture
def exoloop(monkeypatch, capsys):
    """Runs a command, and returns its exit status and all that it printed."""

    def run(*words, typed=""):
        monkeypatch.setattr(sys, "argv", ["exoloop", *map(str, words)])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    return run


def test_real_exports_give_the_expected_values(exoloop, shared):
    expected = json.loads((shared / "carts" / "expected.json").read_text())
    found = {}
    for path in (shared / "carts" / "files").iterdir():
        figures = json.loads(exoloop("breaths", path, "--json")[1])
        found[path.name] = {key: figures[key] for key in expected[path.name]}
    assert found == expected


def test_files_that_were_once_misread(exoloop, shared):
    refusals = {
        "jaeger-offset.txt": "row 3 has 8 cells under 7 headings",
        "jaeger-offset.xlsx": "column 2 is empty, column 8 has no heading",
        "breaths.mat": "is a MATLAB .mat file",
        "breaths.npy": "is a NumPy .npy file",
        "twenty-tables.xlsx": "one of the 20 tables with `exoloop breaths --table`",
    }
    remedies = {"true_values": "--column vo2=7 --column vco2=8", "with_table_20": "--table 20"}
    for name, case in json.loads((shared / "faults" / "expected.json").read_text()).items():
        path = shared / "faults" / name
        if "refused_with" in case:
            status, said = exoloop("breaths", path)
            assert (status, refusals[name] in said) == (2, True), said
        readings = [(remedies[key], case[key]) for key in remedies if key in case]
        for options, wanted in [(case.get("options", ""), case)] if "rows" in case else readings:
            figures = json.loads(exoloop("breaths", path, "--json", *options.split())[1])
            for key in figures.keys() & wanted.keys():
                assert figures[key] == pytest.approx(wanted[key], abs=1e-6), name


def test_the_walking_records_load(exoloop, shared):
    paths = list((shared / "carts" / "walking").glob("*.csv"))
    assert len(paths) == 14
    for path in paths:
        times, watts = np.loadtxt(path, delimiter=",", skiprows=1).T
        figures = json.loads(exoloop("breaths", path, "--json")[1])
        assert (figures["rows"], figures["duration_s"]) == (len(times), times[-1] - times[0])
        assert figures["mean_power_w"] == pytest.approx(watts.mean(), abs=0.005)


def test_an_unknown_cart_is_read_by_the_options_that_the_error_shows(exoloop, tmp_path):
    path = tmp_path / "cart.txt"
    path.write_text("Uhr;Sauerstoff\n1;0,9\n2;1,1\n")
    status, said = exoloop("breaths", path)
    assert (status, "--column time=1 --column vo2=2" in said) == (2, True)
    options = ["--column", "time=1", "--column", "VO2=Sauerstoff", "--unit", "time=min"]
    assert exoloop("breaths", path, *options) == (
        0,
        "2 breaths in 60.0 s\nMean VO2: 1000.0 mL/min\n\n"
        'time: column 1 "Uhr" in min (given)\n'
        'vo2: column 2 "Sauerstoff" in L/min (inferred from the size of the values)\n',
    )
    assert exoloop("breaths", path, "--unit", "min")[0] == 2


def test_check_exits_with_its_verdict(exoloop, tmp_path):
    path = protocol_file(tmp_path, {"kind": "manual"}, recording(tmp_path))
    status, said = exoloop("check", path, "--out", tmp_path / "S.h5")
    assert (status, "ok   Reading 8: VO2 1000 mL/min" in said) == (0, True)
    status, said = exoloop("check", path, "--out", tmp_path / "gone")
    assert (status, "FAIL Output folder" in said, "Try: Choose" in said) == (1, True, True)
    status, said = exoloop("check", path, "--controller")
    assert (status, "Only ExoLink" in said) == (2, True)


@pytest.mark.parametrize("typed", ["", "\n", "n\n"])
def test_the_firmware_test_sends_nothing_unconfirmed(exoloop, tmp_path, pty, typed):
    path = protocol_file(tmp_path, {"kind": "exolink", "port": pty.port}, {"kind": "omnia"})
    status, said = exoloop("check", path, "--controller", typed=typed)
    assert (status, "nobody is wearing" in said, pty.read()) == (2, True, b"")


def test_the_compiled_firmware_conforms_over_a_port(exoloop, tmp_path, firmware):
    path = protocol_file(tmp_path, {"kind": "exolink", "port": firmware.port}, {"kind": "omnia"})
    status, said = exoloop("check", path, "--controller", typed="y\n")
    assert (status, said.count("ok   ")) == (0, 13), said
    assert firmware.motor()[-2:] == [pytest.approx((0.5, 0.45)), None]


def test_the_firmware_test_names_a_port_that_does_not_open(exoloop, tmp_path):
    path = protocol_file(tmp_path, {"kind": "exolink", "port": "COM999"}, {"kind": "omnia"})
    status, said = exoloop("check", path, "--controller", "--nobody-wearing")
    assert (status, "FAIL Link: Cannot use COM999" in said) == (1, True)
