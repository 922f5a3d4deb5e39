"""Text: short messages that arrive once and in order. docs/protocol.md has the bytes."""
