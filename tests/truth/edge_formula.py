"""S = c JᵀEJ on triangles, with E_ef = ∫_e ∫_f |x - y|^(2-2s), in ball arithmetic.

It shares no code with the package, which integrates another kernel. A point is moved by 2^-200 of
the mesh's size and s by as much, so that no lines are parallel and c has no pole.
"""

import random
from collections import defaultdict
from contextlib import contextmanager
from fractions import Fraction
from functools import cache

from flint import arb, ctx

BITS = 1000
_NUDGE = Fraction(1, 2**200)


@contextmanager
def _precisely():
    before, ctx.prec = ctx.prec, BITS
    try:
        yield
    finally:
        ctx.prec = before


def _ball(value):
    return arb(value.numerator) / value.denominator


def _cross(u, v):
    return u[0] * v[1] - u[1] * v[0]


class EdgeFormula:
    def __init__(self, points, triangles, s):
        self._floats = points
        self._triangles = triangles
        self._s = Fraction(s) + _NUDGE
        self._nudge = Fraction(float((points.max(axis=0) - points.min(axis=0)).max())) * _NUDGE
        self._point = cache(self._point)
        self._jumps = cache(self._jumps)
        self._P = cache(self._P)
        self._E = cache(self._E)

    def entry(self, j, k):
        """For these two nodes."""
        with _precisely():
            s = _ball(self._s)
            c = (s - 1).gamma() / (4 ** (2 - s) * arb.pi() * (2 - s).gamma())
            value = c * sum(
                J_e * J_f * self._E(min(e, f), max(e, f))
                for e, J_e in self._jumps(int(j)).items()
                for f, J_f in self._jumps(int(k)).items()
            )
        assert value.rel_accuracy_bits() > 60
        return float(value)

    def jumps(self, node):
        """Of the normal derivative of this node's hat, by the two nodes of each edge."""
        with _precisely():
            return {edge: float(jump) for edge, jump in self._jumps(node).items()}

    def _point(self, node):
        draw = random.Random(node).random
        return [_ball(Fraction(x) + Fraction(draw()) * self._nudge) for x in self._floats[node]]

    def _vector(self, start, end):
        return [b - a for a, b in zip(self._point(start), self._point(end), strict=True)]

    def _length(self, edge):
        x, y = self._vector(*edge)
        return (x * x + y * y).sqrt()

    def _jumps(self, node):
        """Each triangle adds the hat's slope along the inner normal to each of its sides."""
        jumps = defaultdict(int)
        for corners in self._triangles[(self._triangles == node).any(axis=1)].tolist():
            a, b = (corners[(corners.index(node) + k) % 3] for k in (1, 2))
            base = self._vector(a, b)
            area = abs(_cross(base, self._vector(a, node)))
            for side in ((a, b), (b, node), (node, a)):
                x, y = self._vector(*side)
                slope = (x * base[0] + y * base[1]) / (area * self._length(side))
                jumps[min(side), max(side)] += slope
        return jumps

    def _distance(self, node, edge):
        return _cross(self._vector(*edge), self._vector(edge[0], node)) / self._length(edge)

    def _P(self, node, edge):
        """∫ |x - y|^p over the edge, times the signed distance of the node from its line."""
        if node in edge:
            return arb(0)
        p = 2 - 2 * _ball(self._s)
        d = abs(self._distance(node, edge))
        u, z = self._vector(*edge), self._vector(edge[0], node)
        t = (u[0] * z[0] + u[1] * z[1]) / self._length(edge)
        ends = (t / d, (t - self._length(edge)) / d)
        first, last = (x * (-x * x).hypgeom_2f1(-p / 2, 0.5, 1.5) for x in ends)
        return self._distance(node, edge) * d ** (p + 1) * (first - last)

    def _E(self, e, f):
        p = 2 - 2 * _ball(self._s)
        if e == f:
            return 2 * self._length(e) ** (p + 2) / ((p + 1) * (p + 2))
        sine = _cross(self._vector(*f), self._vector(*e)) / (self._length(e) * self._length(f))
        ends = self._P(e[1], f) - self._P(e[0], f) - self._P(f[1], e) + self._P(f[0], e)
        return ends / (sine * (p + 2))
