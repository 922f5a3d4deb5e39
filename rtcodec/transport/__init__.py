"""The protocol of docs/protocol.md, without sockets, threads or a clock.

An `Endpoint` takes datagrams and the time, and gives back datagrams, events and its next wake-up. Below it,
imports point down: `streams`, `session`, `repair`, `congestion`, `wire`. It knows no codec and no carrier.
"""
