import pytest
from cflib.crtp.radiodriver import RadioDriver
from hypothesis import given
from hypothesis import strategies as st

from crazymader.hardware.uri import BROADCAST_ADDRESS, RadioUri, Rate, UdpUri, UsbUri, parse_uri


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" RADIO://*/80/2m/e7e7e7e70a ", RadioUri(None, 80, Rate.MBIT_2, bytes.fromhex("E7E7E7E70A"))),
        ("radio://1/5", RadioUri(1, 5, Rate.MBIT_2, b"\xe7" * 5)),
        ("radio://ab12cd34ef/5/250K?rate_limit=9", RadioUri("AB12CD34EF", 5, Rate.KBIT_250, b"\xe7" * 5)),
        ("usb://2", UsbUri(2)),
        ("udp://127.0.0.1:19850", UdpUri("127.0.0.1", 19850)),
    ],
)
def test_addresses_as_people_write_them(text, expected):
    assert parse_uri(text) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("E7E7E7E701", "not a drone address"),
        ("tcp://127.0.0.1:5", "not a drone address"),
        ("radio://0", "expected radio://"),
        ("radio://0/126/2M/E7E7E7E701", "0 to 125"),
        ("radio://0/80/3M/E7E7E7E701", "2M, 1M or 250K"),
        ("radio://0/80/2M/E7E7E701", "ten hexadecimal digits"),
        ("radio://0/80/2M/FFE7E7E7E7", "broadcast"),
        ("radio://first/80/2M/E7E7E7E701", "its index"),
        ("usb://x", "usb://INDEX"),
        ("udp://127.0.0.1", "HOST:PORT"),
        ("udp://127.0.0.1:70000", "HOST:PORT"),
    ],
)
def test_a_wrong_address_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_uri(text)


@given(
    st.integers(0, 99),
    st.integers(0, 125),
    st.sampled_from(Rate),
    st.binary(min_size=5, max_size=5).filter(lambda address: address != BROADCAST_ADDRESS),
)
def test_cflib_reads_our_spelling_as_we_do(dongle, channel, rate, address):
    uri = RadioUri(dongle, channel, rate, address)
    assert parse_uri(str(uri)) == uri
    assert RadioDriver.parse_uri(str(uri)) == (dongle, channel, rate, tuple(address), None)


def test_the_same_drone_through_two_dongles_has_one_identity():
    assert (
        parse_uri("radio://0/80/2M/E7E7E7E701").identity == parse_uri("radio://*/80/2M/e7e7e7e701").identity
    )
