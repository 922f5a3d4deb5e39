"""The command line. It may import anything, and does so late, so that `--help` is quick."""
