"""What a matrix is needed for. That decides which solver is faster, and what memory it takes."""

from typing import NamedTuple


class Task(NamedTuple):
    name: str
    dense_copies: float  # matrices that the dense solver holds at once, as measured
    many_solves: bool = False


MATRIX = Task("matrix", 1.1)
SOLUTION = Task("solution", 4)
CONDITIONING = Task("conditioning", 6, many_solves=True)
EIGENPAIRS = Task("eigenpairs", 6, many_solves=True)
EVOLUTION = Task("evolution", 8, many_solves=True)
