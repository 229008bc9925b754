"""GCD cuts: 4 x + 6 y <= 9 over integers becomes 2 x + 3 y <= 4.

If a row has integer variables only, and integer coefficients with the greatest common divisor g, its value
is a multiple of g. So the row divided by g may have its sides rounded inward.
"""

import math
from collections.abc import Iterator

import bnc


class GcdCuts(bnc.Separator):
    """Rows of integers, divided by their greatest common divisor and rounded."""

    name = "gcd"
    in_tree = False

    def separate(self, node: bnc.Node) -> Iterator[bnc.Cut]:
        rows = node.rows
        for i in range(rows.from_model):
            entries = slice(rows.indptr[i], rows.indptr[i + 1])
            columns, values = rows.indices[entries], rows.data[entries]
            if not len(columns) or not node.model.integer[columns].all() or (values % 1).any():
                continue
            for sign, side in ((1, rows.upper[i]), (-1, -rows.lower[i])):
                if math.isfinite(side):
                    whole = [sign * int(value) for value in values]
                    divisor = math.gcd(*whole)
                    upper = math.floor(side) // divisor
                    cut = bnc.Cut(columns, [a // divisor for a in whole], upper=upper, local=rows.local[i])
                    if cut.violation(node.x) > 1e-6:
                        yield cut
