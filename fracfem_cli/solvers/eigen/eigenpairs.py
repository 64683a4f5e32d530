"""The lowest eigenpairs of (S + V) u = λ M u, which approximate those of (-Δ)^s + V."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.loads import counted
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import EPS, Arithmetic, Array, Number, largest, log2, midpoints
from fracfem_cli.numerics.memory import require
from fracfem_cli.solvers.linear.krylov import DoubleSystem

from .block_iteration import BYTES_PER_VALUE, GUARDS, Eigenpairs, block_modes
from .eigenpair_refinement import largest_eigenpairs
from .shift_invert import DoubleModes
from .shifts import below_the_spectrum, first_shift, least_potential, shifted

_COARSE_START = 200  # unknowns for each eigenpair
_WORST_DOUBLE_ERROR = 1e-6
_DOUBLE_FUNCTION_DIGITS = 6


class Modes(NamedTuple):
    values: Array  # rising
    functions: Array  # [node, k] with the boundary; ∫ u² = 1, and the first large value is > 0
    errors: Array  # the estimated rounding error of each value
    notes: list[str]
    with_next: tuple[Array, Array, Array]  # the first three with one more pair, if there is one


def require_modes(count: int, mesh: AnyMesh) -> None:
    if count > mesh.unknowns:
        raise InputError(
            f"k = {count} is more than the {mesh.unknowns} eigenvalues that N = {mesh.N} has"
        )


def lowest_modes(space: Space, potential: Any, count: int) -> Modes:
    arithmetic, M = space.arithmetic, space.mass
    wanted = min(count + 1, len(M.diagonal))  # one more shows the gap above the last
    with arithmetic.active():
        V = None if potential is None else space.potential(potential)
        if arithmetic.double:
            values, U, errors = _double_modes(space, V, wanted)
        else:
            values, U, errors = _precise_modes(space, V, wanted)
        order = np.argsort(values, kind="stable")
        values, U, errors = values[order], U[:, order], errors[order]
        U = U / np.sqrt((U * (M @ U)).sum(axis=0))
        if V is not None:  # an error in V moves an eigenvalue by its mean over u²
            errors = errors + (V.errors + np.abs(V.diagonal) * 4 * arithmetic.eps) @ (U * U)
        notes = ["" if space.repeats else _closeness(values, errors, arithmetic)]
        notes += [potential.note if potential else ""]
        errors = midpoints(errors)
        _require_accuracy(values[:count], errors[:count], space.unit, arithmetic)
        if V is not None and V.unresolved is not None:
            errors, notes = errors + V.unresolved @ (U * U), [*notes, counted(V.note)]
        for u in U.T:
            if u[np.argmax(np.abs(u) > largest(u) / 100)] < 0:
                u *= -1
        U, notes = space.with_boundary(U), list(filter(None, notes))
        return Modes(values[:count], U[:, :count], errors[:count], notes, (values, U, errors))


def _require_accuracy(values: Array, errors: Array, unit: Number, arithmetic: Arithmetic) -> None:
    """A potential can put an eigenvalue at zero, so `unit` is the least size that counts."""
    allowed = _WORST_DOUBLE_ERROR if arithmetic.double else arithmetic.worst_error
    for k, (value, error) in enumerate(zip(values, errors, strict=True), 1):
        if not error <= allowed * max(abs(value), unit):
            raise AccuracyError(
                f"rounding may change eigenvalue {k} by {float(error):.0e}, which is more than "
                "this precision promises",
                "Use a smaller k, or more digits (--precision).",
            )


def _closeness(values: Array, errors: Array, arithmetic: Arithmetic) -> str:
    """An eigenfunction is uncertain by its eigenvalue's error over the gap to the next."""
    digits = arithmetic.digits or _DOUBLE_FUNCTION_DIGITS
    close = np.flatnonzero(errors[:-1] * 10**digits > values[1:] - values[:-1]) + 1
    if not len(close):
        return ""
    pairs = ", ".join(f"{k} and {k + 1}" for k in close[:5]) + (", …" if len(close) > 5 else "")
    return (
        f"eigenvalues {pairs} lie so close together that their eigenfunctions may have fewer "
        f"than {digits} correct digits, and be any mixture of the two. More digits separate them."
    )


def _double_modes(space: Space, V: LocalMatrix | None, wanted: int) -> Eigenpairs:
    """By a block iteration where S is not factored. Shifts and solves take over if that is slow,
    as for a cluster, or above a deep first eigenvalue."""
    M, count = space.mass, wanted + GUARDS
    if space.iterates and 8 * count < len(M.diagonal):
        size = BYTES_PER_VALUE * count * len(M.diagonal)
        require(size, f"k = {wanted - 1}", "Use a smaller k or N.")
        with suppress(AccuracyError):
            shift = first_shift(space, V, dense=False)
            system = DoubleSystem(space, shifted(space, V, shift), dense=False)
            start = _start(space, system, wanted, V is None and not space.repeats)
            if found := block_modes(system, M, start, wanted, not space.repeats):
                errors = found.errors + 4 * EPS * abs(shift)
                return Eigenpairs(found.values + shift, found.vectors, errors)
    modes = DoubleModes(space, V, wanted)
    return Eigenpairs(modes.values, modes.vectors, modes.errors)


def _start(space: Space, system: DoubleSystem, wanted: int, simple: bool) -> Array:
    """A coarser mesh's eigenvectors if the spectrum is `simple`. Otherwise they could lack one, as
    that of a narrow well, and the start is random."""
    M, basis = space.mass, system.operator.basis
    if simple and len(M.diagonal) > _COARSE_START * wanted:
        chain: list[Any] = [space]
        for _ in range(3):
            chain.append(chain[-1].coarsened())
        vectors = _double_modes(chain[-1], None, wanted).vectors
        for coarse in chain[:0:-1]:
            vectors = coarse.prolonged(vectors)
        return vectors
    noise = np.random.default_rng(0).standard_normal((len(M.diagonal), wanted + GUARDS))
    return basis.values(system.precondition(basis.functional(M @ noise)))


def _precise_modes(space: Space, V: LocalMatrix | None, count: int) -> tuple[Array, ...]:
    """The largest μ = 1/(λ - σ) of M u = μ (S + V - σM) u, for one σ below the spectrum."""
    M, unit = space.mass, space.unit
    least, shift = (0 * unit if V is None else least_potential(V, M)), 0 * unit
    # The eigenvalues spread as far as h_min^(-2s), and σ may lie as deep as V does.
    spare = -2 * float(space.s) * space.grid.mesh.log2_smallest + log2(1 + abs(least) / unit)
    system, tolerance = space.precise(spare), space.arithmetic.eps * 2**24
    with system.active():
        if V is not None:
            shift = below_the_spectrum(lambda t: system.is_definite(V + M * -t), least, unit).mid()
        pencil = system.in_basis(M), system.with_potential(V and V + M * -shift)
        mu, X = largest_eigenpairs(*pencil, count, system.bits, tolerance)
        U = np.transpose([system.clean(u, 16 * tolerance) for u in system.values(X).T])
        return midpoints(1 / mu + shift), U, 16 * tolerance / mu
