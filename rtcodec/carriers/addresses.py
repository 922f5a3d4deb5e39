"""HOST:PORT as users write it. Light to import."""

from __future__ import annotations

import re

from rtcodec.errors import UsageError

ANY_HOST = ""  # every interface, IPv4 and IPv6
LARGEST_PORT = 65535

HostAndPort = tuple[str, int]  # the host may be a name


def parse_address(text: str, *, is_local: bool = False) -> HostAndPort:
    """`host:port` or `[::1]:port`. A local address may be only a port."""
    host, _, port = text.strip().removeprefix("udp://").rpartition(":")
    if host.startswith("[") and host.endswith("]"):
        host = host[1:-1]
    elif "://" in host:
        host = port = ""
    elif ":" in host:
        raise UsageError(f"put an IPv6 address in brackets, as in [::1]:5004, not {text!r}")
    if not re.fullmatch("[0-9]{1,9}", port) or not (host or is_local):
        raise UsageError(f"{text!r} is not an address; write {'[HOST:]' if is_local else 'HOST:'}PORT")
    return host, check_port(int(port))


def check_port(port: int) -> int:
    if not 0 < port <= LARGEST_PORT:
        raise UsageError(f"the port must be from 1 to {LARGEST_PORT}, not {port}")
    return port


def show_address(address: HostAndPort) -> str:
    host, port = address
    return f"port {port}" if host == ANY_HOST else f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
