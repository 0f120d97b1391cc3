import h5py
import pytest

from protocols import InputError, read_session, simulate
from protocols.file.loading import presets, protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.secrets import masked
from protocols.file.text import parse_toml, without_password
from protocols.session.launch import resume_session
from protocols.session.visits import Changes
from protocols.storage.export import export_session
from protocols.storage.reading import find_session
from tests.sessions import protocol_of, text_of

KEPT = '# Strap is low-pass filtered, pin: 3\n[metabolics]\nkind = "omnia"  # the new cart\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "lines",
    [
        "# password: hunter2",
        "#Password hunter2",
        'username = "lab"  # password: hunter2',
        'password = "hunter2"  # was hunter1',
        '"PASS\\u0057ORD" = """\nhunter2"""',
        "# The cart's password is\n#\n#   hunter2",
        "# login lab / hunter2",
        "# pw=hunter2\n# pass: hunter3\n# pasword hunter4\n# Passwort hunter5\n# 密码：hunter6",  # noqa: RUF001
        "# set EXOLOOP_CART_PASSWORD=hunter2",
        'password = "hunter2"\n# Ask Kim, or try hunter2.',
        "# It is hunter-in-the-environment.",
        "# see https://lab:hunter2@wiki.example",
    ],
)
def test_a_secret_goes_and_the_rest_stays(lines, newline, monkeypatch):
    monkeypatch.setenv("EXOLOOP_CART_PASSWORD", "hunter-in-the-environment")
    text = f'{KEPT}{lines}\nhost = "a # password"\n# Last words\n'.replace("\n", newline)
    stored = without_password(text)
    assert "hunter" not in stored
    assert stored.startswith(KEPT.replace("\n", newline))
    assert "# Last words" in stored
    wanted = parse_toml(text)
    wanted["metabolics"].pop("password", None)
    assert parse_toml(stored) == wanted
    assert without_password(stored) == stored


@pytest.mark.parametrize(
    "text",
    [
        'metabolics = {kind = "omnia", password = "hunter2"}',
        'Metabolics.kind = "omnia"\nMetabolics.Password = "hunter2"',
        'name = "Pilot (password: hunter2)"',
        '[controller]\nport = "socket://lab:hunter2@127.0.0.1:7"',
    ],
)
def test_a_secret_in_a_value_goes(text):
    assert "hunter" not in without_password(text)


def test_a_driver_is_not_given_the_login_of_an_address():
    protocol = protocol_of(controller={"port": "socket://lab:hunter2@127.0.0.1:7"})
    assert protocol.controller.port == "socket://127.0.0.1:7"


@pytest.mark.parametrize("name", presets())
def test_a_protocol_without_secrets_is_stored_as_it_is(name):
    assert without_password(protocol_text(name)) == protocol_text(name)


@pytest.mark.parametrize("line", ["pasword = hunter2", "pw: hunter2", "x = 0,5 # pwd hunter2"])
def test_a_mistake_does_not_quote_a_secret(line):
    with pytest.raises(InputError, match="line 1") as error:
        parse_toml(line)
    assert "hunter" not in str(error.value)


def test_a_note_loses_a_password_and_nothing_else():
    assert masked("Cart password: hunter2 again") == "Cart password: ******** again"
    assert masked(note := "Login: failed. Low pass: 6 Hz. Passed 10:30@gym") == note


def test_a_secret_that_an_older_session_holds_goes_no_further(tmp_path, monkeypatch):
    path, text = tmp_path / "s.h5", text_of("# pw hunter2\n", optimizer={"budget_min": 1})
    with monkeypatch.context() as patch:
        patch.setattr("protocols.session.visits.without_password", str)
        simulate(parse_protocol(text), path)
    with h5py.File(path) as file:
        assert b"hunter2" in file["protocol"][()]
    assert "hunter" not in read_session(path).protocol.text
    for file in export_session(find_session(path), tmp_path / "out"):
        assert b"hunter" not in file.read_bytes()
    assert resume_session(path, Changes(budget_min=4), attended=False).run().complete
    assert b"hunter" not in path.read_bytes()
