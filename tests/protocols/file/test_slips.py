"""Protocol files as people type and paste them."""

import re
from dataclasses import replace

import pytest

from protocols import InputError, load_protocol
from protocols.file.loading import presets, protocol_text
from protocols.file.slips import as_meant

CLEAN = (
    protocol_text("ankle")
    .replace('"as-cma"', '"cma"\nsample_s = 90\ncost_range = [2.5, 5]')
    .replace('"COM4"', '"COM4"\nraw_log = true')
    .replace('"P01"', '"007"')
    .replace("Ankle assistance", "Ankle\xa0“True” .5")
)


def loaded(tmp_path, text):
    (tmp_path / "p.toml").write_text(text, encoding="utf-8")
    protocol = load_protocol(tmp_path / "p.toml")
    return replace(protocol, text="", rules=list(protocol.rules), noise=None)


SLIPS = {
    "code fence": lambda text: f"```toml\n{text}```\n",
    "no-break spaces": lambda text: text.replace(" = ", "\xa0=\u200b\xa0"),
    "numbers in quotes": lambda text: re.sub(r"(?m)(?<== )[\d.]+(?=$| )", r'"\g<0>"', text),
    "a list in quotes": lambda text: text.replace("[2.5, 5]", '["2.5", "5"]'),
    "whole numbers with a point": lambda text: text.replace("44444", "44444.0"),
    "no leading zero": lambda text: text.replace("max = 0.", "max = ."),
    "capitals": lambda text: text.replace("= true", "= True").replace('"optimum"]', '"Optimum"]'),
    "truth in quotes": lambda text: text.replace("= true", '= "TRUE"'),
    "typographic quotes": lambda text: text.replace('"omnia"', "“omnia”"),
    "periods and spaces": lambda text: re.sub(r'(kind|order) = "(.*)"', r'\1 = " \2."', text),
    "full-width": lambda text: text.replace("70", "\uff17\uff10").replace('"cma"', '"\uff43ma"'),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_with_one_meaning_gives_the_clean_protocol(tmp_path, slip):
    typed = SLIPS[slip](CLEAN)
    assert typed != CLEAN
    assert loaded(tmp_path, typed) == loaded(tmp_path, CLEAN)
    assert "# measured time; the condition under way is finished" in as_meant(typed)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        (CLEAN.replace("= 70", '= "1,070"'), "mass_kg must be a number"),
        (CLEAN.replace("= 70", '= "70 lb"'), "mass_kg must be a number"),
        (CLEAN.replace("= 70", "= 7²"), "not valid TOML"),
        (CLEAN.replace("44444", "44444.5"), "port must be a whole number"),
        ("```\nformat = 1\nname = Ankle\n```", "line 3.*needs quotes"),
        (" \n", "is empty"),
    ],
    ids=range(6),
)
def test_what_could_mean_something_else_is_named(tmp_path, typed, cause):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, typed)


def test_a_sound_file_is_left_as_it_is():
    for text in CLEAN, *map(protocol_text, presets()):
        assert as_meant(text) == text
