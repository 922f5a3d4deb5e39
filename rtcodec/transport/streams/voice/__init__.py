"""Voice: coded frames that are worth sending only while they are fresh. docs/protocol.md has the bytes."""
