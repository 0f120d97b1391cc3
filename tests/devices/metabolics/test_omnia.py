"""The OMNIA client, as the bytes sent and received."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import SecretStr

from devices import Context, Down, Reading, Up
from devices.connection import Connection
from devices.metabolics.omnia import Omnia, OmniaSettings
from devices.metabolics.redaction import RedactingTap
from devices.reports import Traffic
from tests.devices.rigs import Wire, breath_xml, of, until

ENABLE = (
    b"<OmniaXB><System><EnableRealTimeInformation><Enabled>1</Enabled>"
    b"</EnableRealTimeInformation></System></OmniaXB>"
)
LOGIN = (
    b"<OmniaXB><System><Login><Username>lab</Username>"
    b"<Password>s3&lt;cret</Password></Login></System></OmniaXB>"
)
BREATH = breath_xml(900, 750)


def result(word):
    return b"<OmniaXB><System><Result>%b</Result></System></OmniaXB>" % word


def connected(**keys):
    wire = Wire()
    cart = Omnia(Connection(wire, background=False), **keys)
    return cart, wire, cart.poll(0)


def heard(*reads, **keys):
    cart, wire, _ = connected(**keys)
    reports = []
    for wire.incoming in reads:
        reports += cart.poll(0)
    return reports + list(cart.poll(0))


def test_breaths_over_tcp_and_after_a_reconnect(server):
    cart = OmniaSettings(kind="omnia", port=server.getsockname()[1]).create(Context())
    for now_s in 0, 1:
        until(cart, Up, now_s=now_s)
        with server.accept()[0] as peer, peer.makefile("rb") as stream:
            assert stream.read(len(ENABLE)) == ENABLE
            peer.sendall(result(b"ACK") + breath_xml(900, 750, now_s, HR=101) + BREATH[:80])
            assert until(cart, Reading, now_s=now_s) == [Reading(900, 750, heart_rate_bpm=101)]
        assert "closed the connection" in until(cart, Down, now_s=now_s)[-1].cause
    cart.close()


@given(cuts=st.lists(st.integers(0, 600), max_size=8))
def test_the_stream_may_be_cut_anywhere(cuts):
    stream = breath_xml("912,5", "750,25") + b"\r\n\0" + result(b"ACK") + breath_xml(1000, HR=0)
    edges = [0, *sorted(cuts), len(stream)]
    reads = [stream[edges[i] : edges[i + 1]] for i in range(len(cuts) + 1)]
    assert heard(*reads) == [Reading(912.5, 750.25), Reading(1000)]


@pytest.mark.parametrize(
    "stream",
    [
        b"<SetRealTimeInfo><VO2>900</VO2><VCO2>750</VCO2></SetRealTimeInfo>",
        b'<OmniaXB xmlns="a:b"><A><B><vo2> 900 </vo2></B><VCO2>750</VCO2></A></OmniaXB >',
        b"\xef\xbb\xbf" + BREATH.replace(b"utf-8", b"utf-16"),
        breath_xml(900, 750, PHASE="X").replace(b">X<", b">R\xe9cup<"),
        b"<OmniaXB/>" + BREATH,
        b"<OmniaXB><KeepAlive/></OmniaXB>" + BREATH,
        breath_xml(1, 1)[:-40] + BREATH,
        BREATH + BREATH,
    ],
)
def test_what_is_unknown_of_the_format_does_no_harm(stream):
    assert heard(stream) == [Reading(900, 750)]


def test_equal_breaths_at_different_times_are_both_kept():
    assert len(heard(breath_xml(900, 750, 1) + breath_xml(900, 750, 2))) == 2


def test_another_field_can_be_the_signal():
    assert heard(breath_xml(900, VE=31.5), signal_field="VE") == [
        Reading(900, signal=31.5, ventilation_l_min=31.5)
    ]


@pytest.mark.parametrize(
    "dtd", [b"<!DOCTYPE OmniaXB>", b'<!DOCTYPE OmniaXB [<!ENTITY a "900"><!ENTITY b "&a;&a;">]>']
)
def test_a_dtd_is_refused_and_the_next_breath_counts(dtd):
    assert heard(dtd + b"<OmniaXB><VO2>5</VO2></OmniaXB>" + BREATH) == [
        Traffic("ignored", "From the cart: XML with a DTD or entities is refused"),
        Reading(900, 750),
    ]


def test_an_endless_message_drops_the_link():
    (down,) = heard(b"<OmniaXB>", b"9" * 40000, b"9" * 40000)
    assert "longer than 65536 bytes" in down.cause


def test_a_refusal_says_what_to_try():
    assert "needs a username" in heard(result(b"NAK"))[0].cause


def test_login_comes_first():
    cart, wire, reports = connected(login=("lab", SecretStr("s3<cret")))
    assert (wire.sent(), reports) == (LOGIN, [])
    wire.incoming = result(b"ACK")
    assert [*cart.poll(0), *cart.poll(0)] == [Up("COM4")]
    assert wire.sent() == ENABLE


def test_an_unanswered_login_is_followed_by_the_request_anyway():
    cart, wire, _ = connected(login=("lab", SecretStr("s3<cret")))
    assert cart.poll(2) == [Up("COM4")]
    assert wire.sent() == LOGIN + ENABLE


@pytest.mark.parametrize("from_environment", [False, True])
def test_the_password_reaches_the_cart_and_nothing_else(server, monkeypatch, from_environment):
    monkeypatch.setenv("EXOLOOP_CART_PASSWORD", "s3<cret" if from_environment else "other")
    keys = {} if from_environment else {"password": "s3<cret"}
    settings = OmniaSettings(kind="omnia", port=server.getsockname()[1], username="lab", **keys)
    tapped = []
    cart = settings.create(Context(tap=lambda _, data: tapped.append(data)))
    while not tapped:
        assert cart.poll(0) == []
    with server.accept()[0] as peer, peer.makefile("rb") as stream:
        assert stream.read(len(LOGIN)) == LOGIN
        broken_echo = LOGIN.replace(b"&lt;", b"<")
        peer.sendall(broken_echo + LOGIN.replace(b"</Login>", b"<Result>NAK</Result></Login>"))
        reports = until(cart, Down, now_s=0)
    cart.close()
    assert "refused the login" in of(Down, reports)[0].cause
    assert b"".join(tapped).count(b"<Password>********</Password>") == 3
    assert "cret" not in f"{b''.join(tapped)} {reports} {settings!r} {settings.model_dump_json()}"


@given(password=st.text("abc", min_size=1, max_size=6), size=st.integers(1, 20))
def test_an_echoed_password_is_hidden_however_it_is_cut(password, size):
    tapped, stream = [], f"<P>{password}</P>{password * 2}.".encode()
    tap = RedactingTap(lambda _, data: tapped.append(data), password)
    for start in range(0, len(stream), size):
        tap("<", stream[start : start + size])
    assert b"".join(tapped) == b"<P>********</P>****************."
