import pytest

from rtcodec.live.deadline import Deadline


def run(deadline, needed, count):
    """An encoder that codes nothing in under `needed` seconds. Returns which frames it coded."""
    coded = []
    for _ in range(count):
        coded.append(deadline.after(0) >= needed)
        deadline.record(1.0, 0.98 if coded[-1] else 0.01)
    return coded


def test_a_slow_machine_gets_the_time_that_it_needs_and_gives_it_back():
    deadline = Deadline(0.1)
    assert sum(run(deadline, 0.3, 100)[10:]) > 75 and deadline.after(0) < 0.45
    run(deadline, 0.01, 70)
    assert deadline.after(0) == pytest.approx(0.065)
    run(deadline, 60, 100)
    assert deadline.after(0) == 1


def test_a_stall_or_a_still_picture_changes_nothing():
    deadline = Deadline(0.1)
    for time_share, fill in [(5, 0.01), (1, 0.98), (5, 0.01), *[(0.2, 0.01)] * 5]:
        deadline.record(time_share, fill)
        assert deadline.after(0.015) == pytest.approx(0.05)


@pytest.mark.parametrize(("enough", "settled"), [(0.01, 0.035), (0.05, 0.05), (0.2, 0.065)])
def test_an_encoder_at_ease_is_asked_to_be_prompt(enough, settled):
    deadline = Deadline(0.1)
    for _ in range(30):
        deadline.note_ease(deadline.after(0) > enough)
    assert deadline.after(0) == pytest.approx(settled, abs=0.0021)


def test_promptness_never_lengthens_a_short_deadline():
    deadline = Deadline(1 / 30)
    deadline.note_ease(True)
    assert deadline.after(0) == pytest.approx(0.65 / 30)
