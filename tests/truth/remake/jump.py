"""The solution for s = 0.4 and f = sign(x - 0.3) on (-1, 1), by the Green's function."""

from fractions import Fraction

import green
import numpy as np


def solution(x):
    return green.solution(0.4, lambda minus: np.sign(minus("0.3")), ["0.3"], Fraction(x))


def main():
    for x in ("0.31", "0", "0.3"):
        print(f"u({x}) = {solution(x):.11f}")
