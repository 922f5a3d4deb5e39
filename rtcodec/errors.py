"""The errors that a user can cause or mend. Each message is one line."""


class RtcodecError(Exception):
    """Something failed for a reason that the message explains."""


class UsageError(RtcodecError, ValueError):
    """An argument or option cannot work as given."""


class NoRoomError(UsageError):
    """A key frame was asked for, and not even a grey one fits."""

    def __init__(self) -> None:
        super().__init__("the budget is too small for a key frame of this size; allow more bits a frame")


class DamagedStreamError(RtcodecError):
    """A payload or a recording is not what an encoder wrote."""


class NewerStreamError(DamagedStreamError):
    """A payload uses what this version does not know. Without a checksum, damage can look the same."""

    def __init__(self, unknown: str) -> None:
        super().__init__(f"the stream needs a newer rtcodec, for {unknown}; upgrade it")
