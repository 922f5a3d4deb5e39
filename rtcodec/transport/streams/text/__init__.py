"""Text: short messages that arrive once and in order. docs/sound.md has the bytes."""
