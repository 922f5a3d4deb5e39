import random

from hypothesis import given, settings
from hypothesis import strategies as st

from rtcodec.transport.repair.parity import POLYNOMIAL, Solver, _products, make_repair
from rtcodec.transport.wire.packets import VIDEO, Chunk, Packet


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


chunks = st.builds(Chunk, st.sampled_from([1, VIDEO, 14]), st.integers(0, 15), st.binary(max_size=40))
contents_of_packets = st.lists(st.lists(chunks, min_size=1, max_size=3).map(tuple), min_size=1, max_size=20)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(contents_of_packets, st.integers(0, 1 << 17), st.randoms())
def test_enough_repairs_bring_back_any_packets_in_any_order(contents, start, chance):
    packets = {start + index: Packet(start + index, each) for index, each in enumerate(contents)}
    window = range(start, start + len(packets))
    arriving = [packet for packet in packets.values() if chance.random() < 0.6]
    arriving += [make_repair(packets, window, salt) for salt in range(len(packets) - len(arriving) + 3)]
    chance.shuffle(arriving)
    solver, known = Solver(), {}
    for each in arriving:
        if isinstance(each, Packet):
            known[each.number] = each
        found = solver.add_packet(each) if isinstance(each, Packet) else solver.add_repair(each, known)
        known |= {packet.number: packet for packet in found}
    assert known == packets


def test_as_many_repairs_as_losses_nearly_always_suffice():
    chance, mended = random.Random(1), 0
    for start in range(0, 6000, 20):
        packets = {
            number: Packet(number, (Chunk(VIDEO, 0, chance.randbytes(9)),))
            for number in range(start, start + 20)
        }
        lost = chance.sample(sorted(packets), 3)
        known = {number: packet for number, packet in packets.items() if number not in lost}
        solver = Solver()
        repairs = [make_repair(packets, range(start, start + 20), salt) for salt in range(3)]
        assert not solver.add_repair(repairs[0], known)
        assert sum(map(solver.will_solve, lost)) == 1
        mended += len(solver.add_repair(repairs[1], known) + solver.add_repair(repairs[2], known)) == 3
    assert mended >= 294
