RTCODEC = ("-m", "rtcodec")


def expect(words, *processes):
    """Reads each one's output as far as a line with these words."""
    for process in processes:
        assert any(words in line for line in process.stdout), words
