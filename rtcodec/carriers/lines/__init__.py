"""Datagrams on a stream of bytes: a plain serial line, or a KISS modem for packet radio.

`cobs` and `kiss` frame them, with no I/O. `ports` opens the stream, and `carrier` joins the two.
"""
