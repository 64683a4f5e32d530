"""Many systems (S + V) u = b with like solutions, as in time, for few products with S.

Each u is sought among the combinations of some directions, whose products with S are kept. The
best one has the least preconditioned residual z, which is about its error at the nodes. While that
is too large, z becomes a further direction. This is GCR, with its space recycled from each system
to the next. V may change for no product at all, and need not be symmetric.

Galerkin's choice would need no preconditioner, but its energy does not see tiny elements.
"""

import math
from collections import deque

import numpy as np

from fracfem_cli.errors import ConvergenceError
from fracfem_cli.fem.operators import Jacobian, LocalMatrix, potential_in
from fracfem_cli.numerics.arithmetic import Array, largest, negative_part
from fracfem_cli.numerics.memory import require

from .system import System

# Numbers of directions. All these are empirical.
_MOST = 40
_CROWDED = 26  # above this, a solve first drops all but the next number
_KEPT = 14
_REMEMBERED = 24  # solutions, which show what is worth keeping
_NEEDLESS = 0.1  # of their allowed errors: a direction that adds less to them is dropped

_MOST_ROUNDS = 6  # each starts from a fresh residual
_BEST_GAIN = 1e-8  # of one round, since z is only updated, and keeps the rounding of its start
_LEAST_NEW = 1e-6  # a direction with a smaller share of its own adds only rounding
_PROBE_TOLERANCE = 1e-4  # far below the share that any one mode has in noise
_BYTES_PER_ENTRY = 24  # of a direction, with its product and its image


class Recycler:
    """Solves with the matrix that it was last told to `use`, for so many unknowns.

    The `gauge` is the inner product by which z is judged, if the plain one does not do.
    """

    _system: System
    _V: Jacobian

    def __init__(self, size: int, gauge: LocalMatrix | None = None) -> None:
        require(_BYTES_PER_ENTRY * _MOST * size, "the steps in time", "Use a smaller N.")
        self._gauge = gauge
        self._count = 0
        self._directions = np.empty((_MOST, size))  # as nodal values
        self._products = np.empty((_MOST, 0))  # S times them, as functionals
        self._images = np.empty((_MOST, size))  # preconditioned S + V times them: orthonormal
        # Functions, as weights of the directions.
        self._weights = np.zeros(_MOST)  # of the one that is being sought
        self._last = np.zeros(_MOST)  # of the last result of `solve`
        self._past: deque[Array] = deque(maxlen=_REMEMBERED)  # of results, over their errors

    def use(self, system: System, V: Jacobian) -> None:
        """Go on to this system, whose matrix is S + V.

        If it has to be definite and is not, this raises an IndefiniteError.
        """
        if system.definite:
            _require_definite(system, potential_in(V))
        self._system = system
        self._V = V
        self._basis = system.operator.basis
        length = len(self._basis.functional(np.zeros(len(system.diagonal))))
        if length != self._products.shape[1]:  # in another basis, the products are of no use
            self._keep(np.empty((0, self._count)))
            self._products = np.empty((_MOST, length))
        self._thin_out()
        if self._count:
            self._renew_images()

    def _renew_images(self) -> None:
        """Compute them for a new system, and make them orthonormal again."""
        images = self._image(self._directions[: self._count].T, self._products[: self._count].T)
        squares, axes = np.linalg.eigh(images.T @ self._gauged(images))
        distinct = squares > _LEAST_NEW**2 * squares[-1]
        lengths = np.sqrt(squares[distinct, None])
        rows = axes.T[distinct]
        self._images[: len(rows)] = rows / lengths @ images.T
        self._recombine(rows / lengths, rows * lengths)

    def solve(self, loads: Array, allowed: float, share: float) -> Array:
        """Compute (S + V)⁻¹ loads to the error `allowed`, or to this `share` of its size."""
        self._weights[:] = self._last
        u = self._iterate(loads, allowed, share)
        self._last[:] = self._weights
        return u

    def rough_inverse(self, loads: Array, share: float) -> Array:
        """Solve for a function of quite another size than the last."""
        self._weights[:] = 0
        return self._iterate(loads, 0, share)

    def _iterate(self, loads: Array, allowed: float, share: float) -> Array:
        for _ in range(_MOST_ROUNDS):
            if self._count > _CROWDED:
                self._thin_out()
            z = self._fresh_error(loads)
            attainable = _BEST_GAIN * largest(z)
            if not np.isfinite(attainable):
                raise ConvergenceError("the iteration overflowed", self._system.remedy())
            z = self._improve(z, 0)
            u = self._combination() + z
            error = max(allowed, share * largest(u))
            while (size := self._size(z)) > max(error, attainable) and self._extend(z):
                z = self._improve(z, self._count - 1)
                u = self._combination() + z
            if attainable > 0:
                self._past.append(self._weights / max(error, attainable))
            if max(size, attainable) <= error:
                return u
        return self._system.inverse(loads, share)  # which is slower, but cannot stall

    def _gauged(self, vectors: Array) -> Array:
        return vectors if self._gauge is None else self._gauge @ vectors

    def _length(self, vector: Array) -> float:
        return math.sqrt(abs(vector @ self._gauged(vector)))

    def _size(self, z: Array) -> float:
        """Estimate the error that z stands for."""
        size = largest(z)
        return size if self._gauge is None or size == 0 else size * max(1, self._length(z / size))

    def _combination(self) -> Array:
        return self._weights[: self._count] @ self._directions[: self._count]

    def _fresh_error(self, loads: Array) -> Array:
        product = self._weights[: self._count] @ self._products[: self._count]
        residual = self._basis.functional(loads - self._V @ self._combination()) - product
        return self._basis.values(self._system.precondition(residual))

    def _image(self, directions: Array, products: Array) -> Array:
        whole = products + self._basis.functional(self._V @ directions)
        return self._basis.values(self._system.precondition(whole))

    def _improve(self, z: Array, first: int) -> Array:
        """Take from z what the directions from the `first` on can, and return the rest."""
        images = self._images[first : self._count]
        weights = images @ self._gauged(z)
        self._weights[first : self._count] += weights
        return z - weights @ images

    def _extend(self, z: Array) -> bool:
        """Add a direction, if there is room and it is a new one."""
        count = self._count
        if count == _MOST:
            return False
        basis = self._basis
        direction = z / largest(z)
        product = basis.normalise(self._system.operator.matrix @ basis.coefficients(direction))
        image = self._image(direction, product)
        known = self._images[:count] @ self._gauged(image)
        new = image - known @ self._images[:count]
        length = self._length(new)
        if not length > _LEAST_NEW * self._length(image):
            return False
        self._images[count] = new / length
        self._directions[count] = (direction - known @ self._directions[:count]) / length
        self._products[count] = (product - known @ self._products[:count]) / length
        self._count += 1
        return True

    def _thin_out(self) -> None:
        """Keep the combinations that the past solutions need most."""
        past = np.array([np.zeros(_MOST), *self._past])[:, : self._count]
        _, sizes, rows = np.linalg.svd(past, full_matrices=False)
        self._keep(rows[sizes > _NEEDLESS][:_KEPT])

    def _keep(self, rows: Array) -> None:
        """Keep only the combinations with these orthonormal weights."""
        self._images[: len(rows)] = rows @ self._images[: self._count]
        self._recombine(rows, rows)

    def _recombine(self, of_directions: Array, of_weights: Array) -> None:
        """Multiply the directions and their products by one matrix, and weights by the other."""
        count, old_count = of_directions.shape
        self._directions[:count] = of_directions @ self._directions[:old_count]
        self._products[:count] = of_directions @ self._products[:old_count]
        for weights in (self._weights, self._last, *self._past):
            weights[:count] = of_weights @ weights[:old_count]
            weights[count:] = 0
        self._count = count


def _require_definite(system: System, V: LocalMatrix) -> None:
    """A step that is too long for an instability would damp it, and might go unnoticed.

    The directions need not contain the unstable mode, but noise does. Conjugate gradients cannot
    solve for that without meeting a negative energy.
    """
    pull = negative_part(V.diagonal)
    if pull.any():
        noise = np.random.default_rng(0).standard_normal(len(pull))
        system.inverse(pull * noise, _PROBE_TOLERANCE)
