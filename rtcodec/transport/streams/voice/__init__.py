"""Voice: coded frames that are worth sending only while they are fresh. docs/sound.md has the bytes."""
