"""The options that commands share, and their parsers. It imports no command."""
