"""The items of a HEIC or AVIF file (ISO/IEC 23008-12): what each is, where it lies, and what it refers to."""

from collections import defaultdict
from dataclasses import dataclass, field

from rtcodec.media.sources.images.boxes import Cursor

IN_ITEM_DATA = 1  # a construction method: offsets count in the idat box, and not in the file


@dataclass
class Item:
    kind: bytes = b""
    extents: list[memoryview] = field(default_factory=list)
    properties: list[tuple[bytes, bytes]] = field(default_factory=list)  # in the order that they apply in
    references: dict[bytes, list[int]] = field(default_factory=dict)

    @property
    def data(self) -> bytes:
        return b"".join(self.extents)

    def find(self, kind: bytes, prefix: bytes | tuple[bytes, ...] = b"") -> bytes | None:
        """The content of its first property of this kind that starts so."""
        return next(
            (data for each, data in self.properties if each == kind and data.startswith(prefix)), None
        )


def read_items(file: bytes) -> tuple[dict[int, Item], int]:
    """The items by their numbers, and the primary one's. Damage raises ValueError or LookupError."""
    meta = Cursor(dict(Cursor(file).children())[b"meta"])
    meta.version_and_flags()
    boxes = dict(meta.children())
    items: dict[int, Item] = defaultdict(Item)
    _read_kinds(Cursor(boxes[b"iinf"]), items)
    _read_locations(Cursor(boxes[b"iloc"]), items, file, boxes.get(b"idat", b""))
    _read_properties(Cursor(boxes[b"iprp"]), items)
    if b"iref" in boxes:
        _read_references(Cursor(boxes[b"iref"]), items)
    primary = Cursor(boxes[b"pitm"])
    return dict(items), primary.number(4 if primary.version_and_flags()[0] else 2)


def _read_kinds(box: Cursor, items: dict[int, Item]) -> None:
    box.take(4 if box.version_and_flags()[0] else 2)  # their count
    for _, content in box.children():
        entry = Cursor(content)
        version, _ = entry.version_and_flags()
        if version >= 2:  # older entries are no pictures
            item = items[entry.number(2 if version == 2 else 4)]
            entry.take(2)  # its protection
            item.kind = entry.take(4)


def _read_locations(box: Cursor, items: dict[int, Item], file: bytes, item_data: bytes) -> None:
    version, _ = box.version_and_flags()
    offset_size, length_size = divmod(box.number(1), 16)
    base_size, index_size = divmod(box.number(1), 16)
    number_size = 2 if version < 2 else 4
    for _ in range(box.number(number_size)):
        item = items[box.number(number_size)]
        method = box.number(2) % 16 if version else 0
        store = memoryview(item_data if method == IN_ITEM_DATA else file)
        box.take(2)  # its data reference
        base = box.number(base_size)
        for _ in range(min(box.number(2), len(box.data) if length_size else 1)):
            box.take(index_size if version else 0)
            start, length = base + box.number(offset_size), box.number(length_size)
            item.extents.append(store[start : start + length if length else None])
        if sum(map(len, item.extents)) > len(store):
            raise ValueError("an item is larger than its file")


def _read_properties(box: Cursor, items: dict[int, Item]) -> None:
    children = box.children()
    properties = Cursor(dict(children)[b"ipco"]).children()
    for table in (Cursor(content) for kind, content in children if kind == b"ipma"):
        version, flags = table.version_and_flags()
        index_size = 2 if flags & 1 else 1
        for _ in range(table.number(4)):
            item = items[table.number(4 if version else 2)]
            for _ in range(table.number(1)):
                if index := table.number(index_size) % 2 ** (8 * index_size - 1):  # the top bit: essential
                    item.properties.append(properties[index - 1])


def _read_references(box: Cursor, items: dict[int, Item]) -> None:
    number_size = 4 if box.version_and_flags()[0] else 2
    for kind, content in box.children():
        entry = Cursor(content)
        targets = items[entry.number(number_size)].references.setdefault(kind, [])
        targets += [entry.number(number_size) for _ in range(entry.number(2))]
