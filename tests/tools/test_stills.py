from rtcodec.media.stills import png_of
from tests.scenes import caller
from tools.stills.__main__ import LINKS, main
from tools.stills.coding import CodedPart, bytes_at
from tools.stills.timing import deliver


def test_a_part_is_shown_after_its_coding_and_its_share_of_the_link():
    parts = [CodedPart(bytes([n]) * 2400, n, encoding, 0.5, 30, 30) for n, encoding in enumerate((0, 10))]
    first, second = deliver(parts, LINKS[0], seed=0).shown
    assert 2.3 < first < 3 and 12.3 < second < 13.2


def test_a_better_picture_takes_more_bytes_and_too_good_a_one_is_out_of_reach():
    photo = caller(64, 48, 0)
    assert bytes_at("JPEG", photo, 36) < bytes_at("JPEG", photo, 42) and bytes_at("JPEG", photo, 90) is None


def test_the_command_prints_its_tables(tmp_path, capsys):
    (tmp_path / "photo.png").write_bytes(png_of(caller(64, 48, 0), 1, ""))
    main([tmp_path / "photo.png"], "64x48")
    tables = capsys.readouterr().out
    assert tables.count("| 1 of 1 |") == len(LINKS) and "Geometric mean" in tables
