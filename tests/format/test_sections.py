import pytest

from rtcodec.errors import DamagedStreamError
from rtcodec.format.sections import join_sections, split_sections


def test_sections_read_back():
    sections = [b"", bytes(127), bytes(range(128)), bytes(20000), b"end"]
    assert split_sections(join_sections(sections), 5) == sections
    with pytest.raises(DamagedStreamError):
        split_sections(join_sections(sections)[:300], 5)
