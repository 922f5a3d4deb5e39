import pytest

from rtcodec.carriers.addresses import parse_address, show_address
from rtcodec.errors import UsageError


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("localhost:5004", ("localhost", 5004)),
        ("127.0.0.1:1", ("127.0.0.1", 1)),
        ("[::1]:65535", ("::1", 65535)),
    ],
)
def test_addresses_are_read_and_shown(text, address):
    assert parse_address(text) == address
    assert show_address(address) == text


def test_only_a_local_address_may_be_a_bare_port():
    assert parse_address("5004", is_local=True) == parse_address(":5004", is_local=True) == ("", 5004)
    with pytest.raises(UsageError, match="HOST:PORT"):
        parse_address("5004")


@pytest.mark.parametrize(
    "text", ["", "host", "host:", "host:0", "host:65536", "host:-1", "::1:5004", "host:²"]
)
def test_bad_addresses_are_refused(text):
    with pytest.raises(UsageError):
        parse_address(text)
