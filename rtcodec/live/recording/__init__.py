"""The files of a call: the thread that writes each, its kinds, and their time."""
