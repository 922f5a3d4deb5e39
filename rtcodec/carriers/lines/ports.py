"""A serial port or a TCP connection.

They are used from threads, since on Windows `serialx` needs the kind of event loop that UDP cannot have.
"""

from __future__ import annotations

import contextlib
import errno
import socket
from typing import Protocol

import serialx

from rtcodec.carriers.addresses import HostAndPort
from rtcodec.carriers.lines.addresses import Line, SerialPort
from rtcodec.errors import RtcodecError

READ_WAIT = 0.1  # s, after which a reader looks whether it should stop
WRITE_WAIT = 1.0  # s
CONNECTING_WAIT = 5.0  # s
READ_SIZE = 4096  # bytes
MOST_UNWRITTEN = 2048  # bytes; half of a usual port's buffer
SEND_BUFFER = 4096  # bytes; a modem that stalls must not get minutes of video afterwards
OPENING_FAULTS = {
    errno.ENOENT: "there is no such port; is it plugged in?",
    errno.EACCES: "permission denied; on Linux, join the group that owns it, usually dialout",
    errno.EBUSY: "another program has it open",
    errno.ENOTTY: "it is not a serial port",
    errno.EISDIR: "it is not a serial port",
    errno.ECONNREFUSED: "no KISS modem listens there",
}


class Port(Protocol):
    """Each method raises OSError once the port has gone."""

    def read(self) -> bytes:
        """What has come, which may be nothing."""

    def write(self, data: bytes) -> None:
        """What the port has no room for is lost, and the framing mends that."""

    def close(self) -> None: ...


def open_port(line: Line) -> Port:
    try:
        return _Serial(line.port) if isinstance(line.port, SerialPort) else _Tcp(line.port)
    except Exception as error:  # termios and pywin32 have errors of their own, with a number first
        number = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        reason = OPENING_FAULTS.get(number) or getattr(error, "strerror", None) or str(error)
        raise RtcodecError(f"cannot open {line.name}: {reason}") from error


class _Serial:
    def __init__(self, port: SerialPort) -> None:
        self._serial = serialx.serial_for_url(port.device, baudrate=port.baud)
        self._serial.open()
        self._most_unwritten = min(MOST_UNWRITTEN, WRITE_WAIT * port.bitrate / 8)

    def read(self) -> bytes:
        data = bytearray(READ_SIZE)
        return bytes(data[: self._serial.readinto(data, timeout=READ_WAIT)])

    def write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # not every driver tells
            if self._serial.num_unwritten_bytes() > self._most_unwritten:
                return  # a USB modem may take bytes more slowly than its baud rate says
        try:
            self._serial.write(data, timeout=WRITE_WAIT)
        except TimeoutError:
            self._serial.reset_write_buffer()

    def close(self) -> None:
        self._serial.close()


class _Tcp:
    def __init__(self, address: HostAndPort) -> None:
        self._socket = socket.create_connection(address, CONNECTING_WAIT)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        self._socket.settimeout(READ_WAIT)

    def read(self) -> bytes:
        try:
            if data := self._socket.recv(READ_SIZE):
                return data
        except TimeoutError as error:
            if error.errno is None:  # our own wait, and not the connection's end
                return b""
        raise ConnectionResetError

    def write(self, data: bytes) -> None:
        with contextlib.suppress(TimeoutError):
            self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()
