"""All that a run keeps of its past: one vector for each exponential of the kernel.

∂_t^γ y = F means that y is y(0) plus the convolution of F with the kernel. A term c exp(-ρt) of the
kernel gives a part v of y, with v' = c F - ρ v. The part with ρ = 0 starts from y(0), and the
others from 0. These ordinary equations take the Runge-Kutta step, and are eliminated from its
stages. At γ = 1 the only part is y itself.
"""

from typing import NamedTuple

import numpy as np

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.memory import require

from .butcher_tables import Table
from .kernel import Exponentials, Kernel

_COPIES = 2  # of the parts, that are held while they change


class Parts(NamedTuple):
    """The parts kept[:, None] * base + gained @ forces, which would be costly to form."""

    terms: Exponentials
    base: Array  # [term, node]
    kept: Array  # [term]
    gained: Array  # [term, force]
    forces: Array  # [force, node]

    def unforced(self, length: float) -> Array:
        """Return y after an implicit Euler step. F adds itself times the terms' `transform`."""
        fading = 1 / (1 + length * self.terms.rates)
        return np.asarray((fading * self.kept) @ self.base + (fading @ self.gained) @ self.forces)

    def advanced(self, length: float, force: Array) -> "Parts":
        """Return the parts after an implicit Euler step with this F."""
        fading = 1 / (1 + length * self.terms.rates)
        gained = np.column_stack([self.gained, length * self.terms.weights])
        return self._replace(
            kept=fading * self.kept,
            gained=fading[:, None] * gained,
            forces=np.vstack([self.forces, force]),
        )


class Step:
    """A step of the parts. At the stages y is `unforced + weights @ forces`.

    The stages have to fill in the `forces`, which are their values of F.
    """

    def __init__(self, terms: Exponentials, base: Array, table: Table, h: float) -> None:
        self.h = h
        self._terms = terms
        self._base = base
        self._table = table
        self._resolvents = _resolvents(table.matrix, h * terms.rates)
        self._kept = self._resolvents.sum(axis=1)
        mixed = h * (self._resolvents @ terms.weights) @ table.matrix
        self.weights = mixed + terms.instant * np.eye(len(mixed))
        self.unforced = self._kept @ base
        self.forces = np.zeros_like(self.unforced)

    def start(self) -> Parts:
        """Return the parts before the step."""
        count = len(self._base)
        return Parts(self._terms, self._base, np.ones(count), np.empty((count, 0)), self.forces[:0])

    def end(self) -> Parts:
        """Return the parts after the step, which are those of its last stage."""
        last_row = self._resolvents[-1].T @ self._table.matrix
        gained = self.h * self._terms.weights[:, None] * last_row
        return Parts(self._terms, self._base, self._kept[-1], gained, self.forces)

    def error(self) -> Parts:
        """Return what the parts after the step exceed those of the embedded method by."""
        row = self.h * np.einsum("i,ikj->jk", self._table.error_weights, self._resolvents)
        kept = -self._terms.rates * row.sum(axis=1)
        return Parts(self._terms, self._base, kept, self._terms.weights[:, None] * row, self.forces)


def _resolvents(A: Array, numbers: Array) -> Array:
    """Invert 1 + z A for each number z, as [row, column, number]. A is lower triangular.

    Substitution keeps the small entries accurate however large z is. Pivoting would not.
    """
    size = len(A)
    if len(numbers) == 1:  # as at γ = 1, where that number is 0
        return np.eye(size)[:, :, None]
    inverses = np.zeros((size, size, len(numbers)))
    for i, row in enumerate(A):
        inverses[i] = -numbers * (row @ inverses.reshape(size, -1)).reshape(size, -1)
        inverses[i, i] = 1
        inverses[i] /= 1 + row[i] * numbers
    return inverses


class Memory:
    """Holds the parts that the last step needed. Their number grows like log(until/h)."""

    def __init__(self, kernel: Kernel, y: Array) -> None:
        self.force = np.zeros(len(y))  # F at the end of the last step
        self._kernel = kernel
        self._parts = y[None].copy()

    def step(self, table: Table, h: float) -> Step:
        """Set up a step. Nothing changes unless it is accepted."""
        terms = self._kernel.terms(h)
        if len(terms.rates) > len(self._parts):
            self._extend(terms)
        return Step(terms, self._parts[: len(terms.rates)], table, h)

    def _extend(self, terms: Exponentials) -> None:
        """Add the parts that were taken for instant so far. They are in balance with F."""
        size = _COPIES * len(terms.rates) * self.force.nbytes
        require(size, "the past of u, for a time_order below 1,", "Use a smaller N.")
        new = slice(len(self._parts), None)
        balanced = np.outer(terms.weights[new] / terms.rates[new], self.force)
        self._parts = np.vstack([self._parts, balanced])

    def accept(self, step: Step) -> None:
        end = step.end()
        self._parts = end.base
        self._parts *= end.kept[:, None]
        self._parts += end.gained @ end.forces
        self.force = end.forces[-1]
