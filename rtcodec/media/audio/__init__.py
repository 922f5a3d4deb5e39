"""Sound: its codecs, the way from a microphone to the link and from the link to an ear, and its files.

Only `inputs.py` and `outputs.py` do I/O, and nothing else reads a clock, so calls run in simulated time too.
"""
