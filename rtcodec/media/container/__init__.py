"""The .rtc file: writing, reading and playing it. It may import the top level of `media`."""
