"""The format's rules that depend on a picture's size or edges, tables beyond the reach of `tables.py`, and
the constants of version 2.

By file: a text that occurs there once, what replaces it, and if no picture can change, why. A replacement
must stay within its arrays, since a crash proves nothing.
"""

from tools.mutation.mutations import replacement

Rules = dict[str, list[tuple[str, str] | tuple[str, str, str]]]

SIZES_AND_PADDING: Rules = {
    "picture.py": [
        ("SMALLEST_SIDE = 32", "SMALLEST_SIDE = 34"),
        ("LARGEST_SIDE = 2048", "LARGEST_SIDE = 2046"),
        ("LARGEST_AREA = 1920 * 1088", "LARGEST_AREA = 1920 * 1088 - 1"),
        ("width % 2 or", "width % 4 or"),
        ("or height % 2", "or height % 4"),
    ],
    "format/state.py": [
        ("-(-length // SMALLEST_NODE) * SMALLEST_NODE", "-(-length // 16) * 16"),
        ("= plane[:, -1:]", "= plane[:, -2:-1]"),
        ("= padded[height - 1]", "= padded[height - 2]"),
        ("y[:height, :width]", "y[-height:, -width:]"),
        (
            "(change(self.goldens[0]), change(self.goldens[1]))",
            "(change(self.goldens[1]), change(self.goldens[0]))",
        ),
        ("lines[1:] &= lines[:-1].copy()", "lines[1:] &= lines[:-1].copy(); lines[0] = False"),
        ("lines[:-1] &= lines[1:].copy()", "lines[:-1] &= lines[1:].copy(); lines[-1] = False"),
    ],
    "format/workspace.py": [
        ("height, self._margin, self.planes)", "height, max(self._margin - 16, 0), self.planes)"),
        ("ranks, frame.width, frame.height, MARGIN)", "ranks, frame.width, frame.height, MARGIN - 16)"),
    ],
    "format/allocation.py": [
        ("* side * side", "* side * side % (1 << 16)"),
    ],
    "format/sections.py": [("LONGEST_LENGTH = 4", "LONGEST_LENGTH = 2")],
}

BLOCKS_AT_THE_EDGES: Rules = {
    "format/frame.py": [
        ("is_inside(frame, LUMA, x, y) and", "x < frame.width - 4 and is_inside(frame, LUMA, x, y) and"),
        ("is_inside(frame, LUMA, x, y) and", "y < frame.height - 4 and is_inside(frame, LUMA, x, y) and"),
        ("min(x, frame.width - 1)", "min(x, frame.width - 9)"),
        ("min(y, frame.height - 1)", "min(y, frame.height - 9)"),
    ],
    "format/entropy/contexts.py": [
        ("4 * (width < node.size)", "0"),
        ("8 * (height < node.size)", "0"),
        ("(area.x + node.width // 2) >> 2", "(area.x + node.size // 2) >> 2"),
        ("(area.y + node.height // 2) >> 2", "(area.y + node.size // 2) >> 2"),
        ("max(node.x - 1, 0)", "max(node.x - 1, 8)"),
        ("max(node.y - 1, 0)", "max(node.y - 1, 8)"),
        ("max(samples, 1), step)", "max(samples, 1), step) + (samples == 0)"),
    ],
    "format/predict/compensation.py": [
        ("max(x, lowest)", "max(x, lowest + 12 * PHASES)"),
        ("max(y, lowest)", "max(y, lowest + 12 * PHASES)"),
        ("(frame.width >> shift) + TAPS // 2", "(frame.width >> shift) - 1"),
        ("(frame.height >> shift) + TAPS // 2", "(frame.height >> shift) - 1"),
    ],
    "format/predict/motion.py": [
        ("(zoom + stretch) * column", "(zoom + stretch) * (column & 255)"),
        ("(zoom - stretch) * row", "(zoom - stretch) * (row & 255)"),
        ("_signed(x, VECTOR_BITS)", "_signed(x, VECTOR_BITS - 1)"),
        ("_signed(y, VECTOR_BITS)", "_signed(y, VECTOR_BITS - 1)"),
    ],
    "format/predict/motion_syntax.py": [
        ("node.width == node.size and ", ""),
        (" and node.height == node.size", ""),
        ("(node.width + node.height)", "2 * node.size"),
    ],
    "format/predict/candidates.py": [
        ("if node.y:\n        error", "if node.y > 8:\n        error"),
        ("if node.x:\n        error", "if node.x > 8:\n        error"),
    ],
    "format/predict/evidence.py": [("if node.x:", "if node.x > 8:"), ("if node.y:", "if node.y > 8:")],
    "format/predict/edge_syntax.py": [("(node.x > 0) + (node.y > 0)", "2")],
    "format/predict/intra.py": [
        ("if y else MID_SAMPLE", "if y else MID_SAMPLE + 4"),
        ("known[0, -1] if x else", "known[1, -1] if x else"),
        ("known[-1, 0] if y else", "known[-1, 1] if y else"),
        ("if part.x:", "if part.x > 4:"),
        ("if part.y:", "if part.y > 4:"),
        ("if count else MID_SAMPLE << 8", "if count else MID_SAMPLE + 4 << 8"),
    ],
    "format/predict/two_level.py": [
        ("area.x + x < 0", "area.x + x < 1"),
        ("area.y + y < 0", "area.y + y < 1"),
    ],
    "format/predict/fractal.py": [
        ("area.x >= 2 * area.size", "area.x > 2 * area.size"),
        ("area.y >= 2 * area.size", "area.y > 2 * area.size"),
        ("max(area.x - back_x, 0)", "max(area.x - back_x, 2)"),
        ("max(area.y - back_y, 0)", "max(area.y - back_y, 2)"),
    ],
    "format/residual/cuts.py": [
        (" or not is_inside(frame, plane, part.x, part.y + part.height - 1)", ""),
        (" or not is_inside(frame, plane, part.x + part.width - 1, part.y)", ""),
    ],
    "format/residual/mask.py": [
        ("if leaf.x else", "if leaf.x > 4 else"),
        ("if leaf.y else", "if leaf.y > 4 else"),
    ],
}

FILTERS: Rules = {
    "format/filters/deblocking.py": [
        ("(frame.width >> shift) - x", "64"),
        ("(frame.height >> shift) - y", "64"),
    ],
    "format/filters/loop_filter.py": [
        ("min(area.x + area.size, frame.width)", "area.x + area.size"),
        ("min(area.y + area.size, frame.height)", "area.y + area.size"),
        ("self.counts[-(-reach // TILE)]", "self.counts[reach // TILE]"),
        # The two threads' bands. With one core there are none, and this one survives.
        ("lower.cover(strengths, middle,", "lower.cover(strengths, middle + TILE,"),
    ],
    "format/filters/filter_features.py": [
        ("extend_edges(spare, width, height, 4)", "extend_edges(spare, width - 1, height, 4)"),
        ("extend_edges(spare, width, height, 4)", "extend_edges(spare, width, height - 1, 4)"),
    ],
    "second_core.py": [
        ("SMALLEST_SHARED = 256 * 192", "SMALLEST_SHARED = 0", "it only picks the number of threads"),
        ("SMALLEST_SHARED = 256 * 192", "SMALLEST_SHARED = 1 << 30", "it only picks the number of threads"),
    ],
}

REGIONS: Rules = {
    "format/regions/tree.py": [
        ("= padded[:, 1], padded[:, width]", "= padded[:, 2], padded[:, width]"),
        ("= padded[:, 1], padded[:, width]", "= padded[:, 1], padded[:, width - 1]"),
        ("= padded[1], padded[-2]", "= padded[2], padded[-2]"),
        ("= padded[1], padded[-2]", "= padded[1], padded[-3]"),
    ],
    "kernels/regions/watershed.py": [
        ("BOWL[x - left]", "BOWL[x - left] * (left + CELL <= width)"),
        ("BOWL[y - top]", "BOWL[y - top] * (top + CELL <= height)"),
    ],
    "kernels/regions/merging.py": [
        ("(16 * one[AREA] * other[AREA] //", "(min(16 * one[AREA] * other[AREA], 1 << 32) //"),
        ("return octaves *", "return min(octaves, 20) *"),
        ("regions[leaf, BRIGHTNESS] += luma[y, x]", "regions[leaf, BRIGHTNESS] += luma[y & 1023, x & 1023]"),
    ],
    "format/regions/queries.py": [
        ("RANK_BITS = 17", "RANK_BITS = 15"),
        ("RANK_BITS = 17", "RANK_BITS = 18", "17 bits hold every rank of the largest picture already"),
        ("// regions.leaf_count)", "// min(regions.leaf_count, 1 << 15))"),
    ],
    "format/regions/implicit.py": [
        ("8 - MARGIN), frame.width)", "24 - MARGIN), frame.width)"),
        ("8 - MARGIN), frame.height)", "24 - MARGIN), frame.height)"),
        ("8 - MARGIN), frame.width)", "8 - MARGIN), frame.width - 8)"),
        ("8 - MARGIN), frame.height)", "8 - MARGIN), frame.height - 8)"),
        ("(cell & 7) * side, 0)", "(cell & 7) * side, 8)"),
        ("(cell >> 3) * side, 0)", "(cell >> 3) * side, 8)"),
        ("MOST_REGIONS = 8", "MOST_REGIONS = 7"),
    ],
}

WHOLE_FRAME_MOTION: Rules = {
    "format/regions/forward.py": [
        ("max(SMALLEST_LARGE_GAP, is_gap.size // PIXELS_PER_LARGE_GAP)", "SMALLEST_LARGE_GAP"),
        ("is_gap.size // PIXELS_PER_LARGE_GAP", "min(is_gap.size, 704 * 576) // PIXELS_PER_LARGE_GAP"),
        ("176 * 144 // 16", "176 * 144 // 16 + 1"),
        ("176 * 144 // 16", "176 * 144 // 16 - 1"),
        ("SMALLEST_LARGE_GAP = 16", "SMALLEST_LARGE_GAP = 15"),
        ("SMALLEST_LARGE_GAP = 16", "SMALLEST_LARGE_GAP = 17"),
        ("(x >= 0)", "(x > 0)"),
        ("(y >= 0)", "(y > 0)"),
        ("(x < width)", "(x < width - 1)"),
        ("(y < height)", "(y < height - 1)"),
    ],
    "format/regions/whole_frame.py": [
        ("int(labels.max()) + 1", "REGION_COUNTS[scale]"),
        ("(REACH + 1) * motion.steps_per_pixel - 1", "REACH * motion.steps_per_pixel - 1"),
    ],
    "format/regions/translation.py": [('"edge"', '"symmetric"')],
    "kernels/regions/pel_recursion.py": [
        ("0 <= x < gapped.width", "0 <= x < gapped.width - 1"),
        ("0 <= y < gapped.height", "0 <= y < gapped.height - 1"),
        ("0 <= x <", "0 < x <"),
        ("0 <= y <", "0 < y <"),
    ],
}

BIDIRECTIONAL_FRAMES: Rules = {
    "format/bidirectional/prediction.py": [
        (
            "partition.region_count(labels)",
            "count",
            "motions of regions without pixels come last, and move nothing",
        ),
        ("anchors.tree.labels(count)", "anchors.tree.labels(min(count, 64))"),
        (
            "shapes.code_partition(wanted.labels, count), count",
            "shapes.code_partition(wanted.labels, min(count, 15)), count",
        ),
    ],
    "format/regions/partition.py": [("np.indices(labels.shape)", "np.indices(labels.shape) % 1024")],
    "format/regions/between.py": [
        ("LARGEST_COEFFICIENT = 1 << 20", "LARGEST_COEFFICIENT = 1 << 10"),
        ("[width, height] * 2", "[width - 1, height] * 2"),
        ("[width, height] * 2", "[width, height - 1] * 2"),
    ],
    "kernels/regions/region_warping.py": [
        ("MOTION_BITS = 16", "MOTION_BITS = 17"),
        ("if not (0 <= there_x < painter.width and", "if not (0 < there_x < painter.width - 1 and"),
        ("0 <= there_y < painter.height):", "0 < there_y < painter.height - 1):"),
        ("is_inside = 0 <= there_x < painter.width", "is_inside = 0 < there_x < painter.width - 1"),
        ("0 <= there_y < painter.height\n", "0 < there_y < painter.height - 1\n"),
        ("0 <= u < width", "0 < u < width - 1"),
        ("0 <= v < height", "0 < v < height - 1"),
        (
            "x + across * painter.overlap, 0), painter.width - 1",
            "x + across * painter.overlap, 1), painter.width - 2",
        ),
        (
            "y + down * painter.overlap, 0), painter.height - 1",
            "y + down * painter.overlap, 1), painter.height - 2",
        ),
        ("min(painter.cell, plane.width - left)", "painter.cell"),
        (
            "max(x - reach, 0), min(x + reach + 1, plane.width)",
            "max(x - reach, 1), min(x + reach + 1, plane.width - 1)",
        ),
        (
            "max(y - reach, 0), min(y + reach + 1, plane.height)",
            "max(y - reach, 1), min(y + reach + 1, plane.height - 1)",
        ),
    ],
    "kernels/regions/bicubic.py": [
        ('mode="edge"', 'mode="reflect"'),
        ("(plane.width - 1) * PIXEL", "plane.width * PIXEL - 1"),
        ("(plane.height - 1) * PIXEL", "plane.height * PIXEL - 1"),
        ("max(x, 0)", "max(x, -PIXEL)"),
        ("max(y, 0)", "max(y, -PIXEL)"),
    ],
}

LAYERS_AND_SHAPES: Rules = {
    "format/limits.py": [("MOST_OBJECTS = 15", "MOST_OBJECTS = 7")],
    "format/layers/state.py": [('mode="edge"', 'mode="constant"')],
    "format/shapes/canvas.py": [("maps[2] = 1", "maps[2] = 0"), ("length < NUMBER_CONTEXTS", "length < 19")],
    "format/shapes/chain.py": [
        ("(width * height - 1).bit_length()", "(width * height).bit_length()"),
        ("(width * height - 1).bit_length()", "min((width * height - 1).bit_length(), 20)"),
    ],
    "format/shapes/polygon.py": [
        ("x <= canvas.width", "x < canvas.width"),
        ("y <= canvas.height", "y < canvas.height"),
    ],
    "format/shapes/stream.py": [
        ('axis=0, mode="clip"', 'axis=0, mode="wrap"'),
        ('axis=1, mode="clip"', 'axis=1, mode="wrap"'),
        ("cover[-1:]", "0 * cover[-1:]"),
        ("[values[:1], values,", "[0 * values[:1], values,"),
        ("values, values[-1:]]", "values, 0 * values[-1:]]"),
        ("[: mask.shape[0], : mask.shape[1]]", "[-mask.shape[0] :, -mask.shape[1] :]"),
    ],
}

OTHER_TABLES: Rules = {
    "format/shapes/methods.py": [
        ("PRACTICE_MEMORY = 24", "PRACTICE_MEMORY = 25"),
        # The starting odds of each coder in turn, by their smallest step.
        *(
            ("_practised().copy()", f"_practised() + 256 * np.eye(4, dtype=np.int32)[:, [{method}]]")
            for method in range(4)
        ),
    ],
    "format/bidirectional/prediction.py": [("overlap=3", "overlap=2"), ("slack=8", "slack=7")],
    "format/predict/edges.py": [("(0, 1, -1, 2, -2)", "(0, 1, -1, -2, 2)")],
    "format/predict/two_level.py": [("(-1, -2, 1, -2)", "(-1, -2, 2, -2)")],
    "kernels/regions/region_warping.py": [
        ("(1, -1), (-1, -1))", "(1, -1), (-1, 0))"),
        ("(0, 1), (0, -1))", "(0, 1), (1, -1))", "the format erodes by 0 pixels, so all five points are one"),
    ],
}

SCALING: Rules = {
    "format/header.py": [("SCALED = 1 << 21", "SCALED = 1 << 22"), ("SIZE_BITS = 8", "SIZE_BITS = 9")],
    "format/workspace.py": [
        ("SMALLEST_SIDE <= width", "SMALLEST_SIDE < width"),
        ("SMALLEST_SIDE <= height", "SMALLEST_SIDE < height"),
    ],
    "format/state.py": [
        ("(2 * np.arange(count) + 1) *", "(2 * np.arange(count)) *"),
        ("&= -1 << REFERENCE_SHIFT", "&= 0"),
        ("LongTerm(*map(change, self.long_term))", "LongTerm(*map(change, self.long_term[::-1]))"),
        ("scaled(self.previous, self.size,", "scaled(self.previous & ~3, self.size,"),
    ],
    "kernels/resampling.py": [
        ("WEIGHT_SCALE = 1 << 12", "WEIGHT_SCALE = 1 << 11"),
        ("places.clip(0, old - 1)", "places.clip(1, old - 1)"),
        ("places.clip(0, old - 1)", "places.clip(0, old - 2)"),
        ("plane.clip(0, BRIGHTEST,", "plane.clip(1, BRIGHTEST,"),
        ("plane.clip(0, BRIGHTEST,", "plane.clip(0, BRIGHTEST - 4,"),
        ("coarse = max(old, new)", "coarse = max(min(old, 16 * new), new)"),
        ("sums[:, -1:] + 1) // 2", "sums[:, -1:]) // 2"),
    ],
}

SECOND_SET: Rules = {
    "format/version.py": [
        ("18 if is_later", "19 if is_later"),
        *(
            (f"has_{rule}=is_later", f"has_{rule}=False")
            for rule in ("long_filter", "long_term", "key_filter", "coarse_regions")
        ),
        *(
            ("Tool.AFFINE | Tool.KEPT_QUADRANTS if", f"Tool.{name} if")
            for name in ("AFFINE", "KEPT_QUADRANTS")
        ),
    ],
    "format/workspace.py": [
        ("COARSE_REGION_AREA = 256 * 192", "COARSE_REGION_AREA = 256 * 192 + 1"),
        ("COARSE_REGION_AREA = 256 * 192", "COARSE_REGION_AREA = 256 * 192 - 64"),
        ("frame.width * frame.height >=", "self.base.width * self.base.height >="),
        ("frame.width * frame.height >=", "np.prod(self.base.shown_size) >="),
    ],
    "format/predict/compensation.py": [
        (" and plane == LUMA", ""),
        ("part, False, out", "part, frame.has_long_filter, out"),
    ],
    "format/regions/tree.py": [
        ("rows[:, 1::2] + 2)", "rows[:, 1::2] + 1)"),
        ("np.dstack([tree.ranks] * 2)", "np.dstack([tree.ranks % 4096] * 2)"),
    ],
    "format/filters/filter_features.py": [
        ("MISMATCH = ONE // 8", "MISMATCH = ONE // 8 + 1"),
        ("LOST_DETAIL_GAIN = 8", "LOST_DETAIL_GAIN = 9"),
        ("greater(lost, -LARGEST_INPUT)", "greater(lost, -LARGEST_INPUT // 2)"),
        (" * (group * SAMPLES != CHANGE)", " * (group * SAMPLES < RESIDUAL)"),
        ("(passed + ONE // 2)", "passed"),
    ],
    "format/filters/loop_filter.py": [
        # As far as the first set's seven layers reach.
        ("self.count_within(reach), self._scratch", "self.count_within(min(reach, 6)), self._scratch"),
        ("lower.cover(strengths, middle,", "lower.cover(strengths, middle + TILE * self.frame.is_key_frame,"),
        (
            "lower.cover(strengths, middle,",
            "lower.cover(strengths, middle + TILE * self.frame.has_lost_detail,",
        ),
    ],
}

LONG_TERM_PICTURE: Rules = {
    "format/header.py": [("is_golden and rules_of", "rules_of")],
    "format/state.py": [
        ("if header.is_long_term or (", "if ("),
        ("LongTerm(samples, samples)", "LongTerm(samples, samples if aligned is None else aligned)"),
        ("samples if aligned is None", "long_term.aligned if aligned is None"),
        (
            "self._with_pictures(light.shine_on)",
            "replace(self._with_pictures(light.shine_on), long_term=self.long_term)",
        ),
    ],
    "format/workspace.py": [
        (".clip(0, BRIGHTEST)", ".clip(4, BRIGHTEST)"),
        ("0, BRIGHTEST)", "0, BRIGHTEST - 4)"),
    ],
    "format/bidirectional/decoder.py": [(" | Tool.ALIGNMENT", "")],
    "format/predict/motion.py": [("int(reference != COMPOSITE)", "int(reference < COMPOSITE)")],
    "format/predict/motion_syntax.py": [
        ("(9 if reference", "(10 if reference"),
        ("context, 7, reference", "context, 8, reference"),
    ],
    "format/predict/candidates.py": [
        ("NO_MOTION, RESTORED)", "NO_MOTION, STEADY)"),
        ("return frame.tools.alignment", "return True"),
    ],
}

ALIGNMENT: Rules = {
    "format/predict/alignment.py": [
        ("LEVELS = 5", "LEVELS = 4"),
        ("(frame.width + side - 1) // side", "max(frame.width // side, 1)"),
        ("(frame.height + side - 1) // side", "max(frame.height // side, 1)"),
        ("(columns + 1) >> 1", "max(columns >> 1, 1)"),
        ("(rows + 1) >> 1", "max(rows >> 1, 1)"),
        ("(pyramid[level], width, height,", "(pyramid[level], width - 1, height,"),
        ("(pyramid[level], width, height,", "(pyramid[level], width, height - 1,"),
        ("extend_edges(errors, width, height,", "extend_edges(errors, width - 1, height,"),
        ("extend_edges(errors, width, height,", "extend_edges(errors, width, height - 1,"),
        ("extend_edges(source, width, height,", "extend_edges(source, max(width - 1, 1), height,"),
        ("extend_edges(spare[1], columns, rows,", "extend_edges(spare[1], columns, max(rows - 1, 1),"),
        ("resized, 1, width >> 1", "resized, 0, width >> 1"),
    ],
    "kernels/dense_flow.py": [
        ("USUAL_ERROR = 12 *", "USUAL_ERROR = 13 *"),
        ("STIFFNESS = 160", "STIFFNESS = 161"),
        ("SWEEPS = 4", "SWEEPS = 5"),
        ("LONGEST_STEP = 4 * PIXEL", "LONGEST_STEP = 5 * PIXEL"),
        ("INVERSE_BITS = 28", "INVERSE_BITS = 27"),
        ("cell.across + 2, cell.down + 2", "cell.across + 3, cell.down + 3"),
        ("(y + sweep) & 1", "(y + sweep + 1) & 1"),
        ("if x + 1 < columns:", "if x + 1 < min(columns, 480):"),
        ("if y + 1 < rows:", "if y + 1 < min(rows, 272):"),
    ],
    "kernels/warping.py": [
        ("FIELD_BITS = 7", "FIELD_BITS = 8"),
        ("-OVERHANG * PHASES", "(1 - OVERHANG) * PHASES"),
        ("(length + OVERHANG)", "(length - 1)"),
        ("(int(vector) + (1 << finer >> 1))", "int(vector)"),
    ],
}

STILLS_AND_SOUND: Rules = {
    "format/stills.py": [
        *(("= 320, 240", f"= {size}") for size in ("319, 240", "321, 240", "320, 239", "320, 242")),
        ("MOST_HALVINGS = 6, 4", "MOST_HALVINGS = 5, 4"),
        ("MOST_HALVINGS = 6, 4", "MOST_HALVINGS = 6, 3"),
        ("-(-length >> halvings)", "length >> halvings"),
        ("-(-length // count)", "length // count"),
        ("max(SMALLEST_SIDE, ", "max(SMALLEST_SIDE + 8, "),
        ("if refines else", "if refines and not halvings else"),
    ],
    "media/container/recording.py": [('struct.Struct(">h")', 'struct.Struct(">H")')],
    "transport/streams/voice/chunks.py": [("return 2 if self in", "return 1 if self in")],
}

GROUPS = {
    1: (
        SIZES_AND_PADDING, BLOCKS_AT_THE_EDGES, FILTERS, REGIONS, WHOLE_FRAME_MOTION, BIDIRECTIONAL_FRAMES,
        LAYERS_AND_SHAPES, OTHER_TABLES,
    ),
    2: (SCALING, SECOND_SET, LONG_TERM_PICTURE, ALIGNMENT, STILLS_AND_SOUND),
}  # fmt: skip
RULES = [
    replacement(file, *rule, version=version)
    for version, groups in GROUPS.items()
    for group in groups
    for file, rules in group.items()
    for rule in rules
]
