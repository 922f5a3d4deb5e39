"""A videophone for links of 8 to 64 kbit/s. These names are the whole public API; see docs/api.md."""

import importlib
from typing import TYPE_CHECKING

__all__ = [
    "Budget",
    "CallSettings",
    "Conversation",
    "DamagedStreamError",
    "Decoder",
    "Effort",
    "EncodedFrame",
    "Encoder",
    "Focus",
    "Picture",
    "Quality",
    "Quantiser",
    "RtcodecError",
    "Tool",
    "UsageError",
    "dial",
    "listen",
    "receive",
    "send",
]

if TYPE_CHECKING:
    from rtcodec.decoder import Decoder
    from rtcodec.encoder.encoder import EncodedFrame, Encoder
    from rtcodec.encoder.settings import Budget, Effort, Focus, Quality, Quantiser
    from rtcodec.errors import DamagedStreamError, RtcodecError, UsageError
    from rtcodec.format.tools import Tool
    from rtcodec.live.api import Conversation, dial, listen, receive, send
    from rtcodec.live.settings import CallSettings
    from rtcodec.picture import Picture
else:
    # Each is imported on first use, since Numba and PyAV load far more slowly than `--help` may.
    _NAMES_BY_MODULE = {
        "decoder": ("Decoder",),
        "encoder.encoder": ("EncodedFrame", "Encoder"),
        "encoder.settings": ("Budget", "Effort", "Focus", "Quality", "Quantiser"),
        "errors": ("DamagedStreamError", "RtcodecError", "UsageError"),
        "format.tools": ("Tool",),
        "live.api": ("Conversation", "dial", "listen", "receive", "send"),
        "live.settings": ("CallSettings",),
        "picture": ("Picture",),
    }

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
