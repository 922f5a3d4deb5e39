import random

from hypothesis import given, settings
from hypothesis import strategies as st

from rtcodec.transport.messages import Piece
from rtcodec.transport.parity import POLYNOMIAL, Solver, _products, make_repair


def plain_product(first, second):
    product = 0
    for bit in range(8):
        product ^= (first << bit) * (second >> bit & 1)
    for bit in range(14, 7, -1):
        product ^= (POLYNOMIAL << bit - 8) * (product >> bit & 1)
    return product


def test_the_tables_are_the_fields_multiplication():
    for factor in range(256):
        assert list(_products(factor)) == [plain_product(factor, value) for value in range(256)]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.binary(max_size=40), min_size=1, max_size=20), st.integers(0, 1 << 17), st.randoms())
def test_enough_repairs_bring_back_any_pieces_in_any_order(contents, start, chance):
    pieces = {start + index: Piece(start + index, index, data) for index, data in enumerate(contents)}
    window = range(start, start + len(pieces))
    arriving = [piece for piece in pieces.values() if chance.random() < 0.6]
    arriving += [make_repair(pieces, window, salt) for salt in range(len(pieces) - len(arriving) + 3)]
    chance.shuffle(arriving)
    solver, known = Solver(), {}
    for each in arriving:
        if isinstance(each, Piece):
            known[each.number] = each
        found = solver.add_piece(each) if isinstance(each, Piece) else solver.add_repair(each, known)
        known |= {piece.number: piece for piece in found}
    assert known == pieces


def test_as_many_repairs_as_losses_nearly_always_suffice():
    chance, mended = random.Random(1), 0
    for start in range(0, 6000, 20):
        pieces = {number: Piece(number, 0, chance.randbytes(9)) for number in range(start, start + 20)}
        lost = chance.sample(sorted(pieces), 3)
        known = {number: piece for number, piece in pieces.items() if number not in lost}
        solver = Solver()
        repairs = [make_repair(pieces, range(start, start + 20), salt) for salt in range(3)]
        assert not solver.add_repair(repairs[0], known)
        assert sum(map(solver.will_solve, lost)) == 1
        mended += len(solver.add_repair(repairs[1], known) + solver.add_repair(repairs[2], known)) == 3
    assert mended >= 294
