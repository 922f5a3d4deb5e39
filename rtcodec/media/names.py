"""What a source is called in a message, a page or a report. Light to import."""

import os
import re

from rtcodec.media.formats import STANDARD_STREAM

# A mistyped address holds a password too: rtsp:/…, rtsp//…, or user:password@host with no scheme.
ADDRESS = re.compile(r"([^/@?]+:(?://+|\\\\)|[a-z][a-z\d+]+(?::/|//)|(?=[^/\\]{2,}:.*@))(.*)", re.I | re.S)
# Some cameras take their settings in the path: /user=admin&password=…
SETTINGS_IN_PATH = re.compile(r"[;&].*=.*|[^/]*=.*", re.S)
HIDDEN = "…"


def source_name(name: str) -> str:
    """One printable line. An address loses its user, password and query."""
    if name == STANDARD_STREAM:
        return "standard input"
    if not name.startswith("camera:") and not os.path.exists(name) and (address := ADDRESS.match(name)):
        name = address[1] + _without_secrets(address[2])
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in name)


def _without_secrets(address: str) -> str:
    """People do not escape their passwords, so these may hold any sign. What is in doubt is hidden."""
    user, _, rest = address.rpartition("@")
    if re.match(r"[^:@/?#]*[/?#]", user):  # a host came first, so the @ is in the path or the query
        rest = address
    elif re.search(r"[?#].*=|/.*[?#=]", user, re.S):
        return HIDDEN
    return SETTINGS_IN_PATH.sub(HIDDEN, re.split(r"[?#]", rest)[0])
