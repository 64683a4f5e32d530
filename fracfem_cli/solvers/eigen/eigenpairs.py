"""The lowest eigenpairs of (S + V) u = λ M u, which approximate those of the symbol plus V."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracfem_cli.errors import AccuracyError, InputError
from fracfem_cli.fem.fields import Field
from fracfem_cli.fem.loads import counted
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.fem.operators import LocalMatrix
from fracfem_cli.fem.space import Space
from fracfem_cli.numerics.arithmetic import EPS, Arithmetic, Array, largest, log2, midpoints
from fracfem_cli.numerics.memory import require
from fracfem_cli.solvers.linear.krylov import DoubleSystem

from .block_iteration import (
    BYTES_PER_VALUE,
    EXTRA_VECTORS,
    Eigenpairs,
    Focus,
    Focusing,
    block_modes,
)
from .eigenpair_refinement import largest_eigenpairs
from .shift_invert import DoubleModes
from .shifts import below_broad_wells, below_the_spectrum, first_shift, least_potential, shifted

_WORST_DOUBLE_ERROR = 1e-6  # relative, that an eigenvalue in float64 may have
_DOUBLE_FUNCTION_DIGITS = 6  # that an eigenfunction in float64 should have
_MOST_PAIRS_NAMED = 5  # in the note on close eigenvalues
_SIGN_DIVISOR = 100  # the first value above max |u| over this is made positive
_ROUNDINGS = 4  # times ε: the relative error of an entry of V, or of a shift
# These three are empirical.
_BLOCK_UNKNOWNS = 8  # for each vector of a block: with fewer, the block iteration is not tried
_COARSE_START = 200  # unknowns for each eigenpair: with more, a coarser mesh gives the start
_COARSENINGS = 3  # that lead to that mesh
_FOCUSED_SMOOTHINGS = 3  # of the start, each far cheaper than a step
_PRECISE_TOLERANCE = (
    2**24
)  # times ε: of eigenvectors in multiple precision, within the guard digits
_PRECISE_SAFETY = 16  # times that tolerance, for the errors that it leaves
_NOT_POINTWISE = (
    "the eigenfunctions' values at the shortest elements did not converge, and may be wrong. "
    "Use a milder grading, or more digits (--precision)."
)


class ModesWithNext(NamedTuple):
    """The fields of `Modes` with one more pair, if there is one. It shows the gap above them."""

    values: Array
    functions: Array
    errors: Array


class Modes(NamedTuple):
    values: Array  # rising
    functions: Array  # [node, k] with the boundary; ∫ u² = 1, and the first large value is > 0
    errors: Array  # the estimated rounding error of each value
    notes: list[str]
    with_next: ModesWithNext


def require_modes(count: int, mesh: AnyMesh) -> None:
    if count > mesh.unknowns:
        raise InputError(
            f"k = {count} is more than the {mesh.unknowns} eigenvalues that N = {mesh.N} has"
        )


def lowest_modes(space: Space, potential: Field | None, count: int) -> Modes:
    """Compute the `count` lowest eigenpairs. Refuse them if rounding may spoil an eigenvalue."""
    arithmetic = space.arithmetic
    wanted = min(count + 1, len(space.mass.diagonal))  # one more shows the gap above the last
    with arithmetic.active():
        V = None if potential is None else space.potential(potential)
        values, U, errors, unconverged = normalised_modes(space, V, wanted)
        if V is not None:  # an error in V moves an eigenvalue by its mean over u²
            V_errors = V.errors + np.abs(V.diagonal) * _ROUNDINGS * arithmetic.eps
            errors = errors + V_errors @ (U * U)
        notes = [_NOT_POINTWISE] if any(value <= values[count - 1] for value in unconverged) else []
        if not space.repeats:
            notes.append(_closeness_note(values, errors, arithmetic))
        if potential:
            notes.append(potential.note)
        errors = midpoints(errors)
        _require_accuracy(values[:count], errors[:count], space)
        if V is not None and V.unresolved is not None:  # these are reported, and not refused
            errors = errors + V.unresolved @ (U * U)
            notes.append(counted(V.note))
        _choose_signs(U)
        functions = space.with_boundary(U)
        return Modes(
            values=values[:count],
            functions=functions[:, :count],
            errors=errors[:count],
            notes=list(filter(None, notes)),
            with_next=ModesWithNext(values, functions, errors),
        )


def normalised_modes(space: Space, V: LocalMatrix | None, wanted: int) -> Eigenpairs:
    """Compute eigenpairs in the space's arithmetic, in rising order and with ∫ u² = 1."""
    if space.arithmetic.double:
        pairs = _double_modes(space, V, wanted)
    else:
        pairs = _precise_modes(space, V, wanted)
    order = np.argsort(pairs.values, kind="stable")
    U = pairs.vectors[:, order]
    norms = np.sqrt((U * (space.mass @ U)).sum(axis=0))
    return Eigenpairs(pairs.values[order], U / norms, pairs.errors[order], pairs.unconverged)


def _choose_signs(U: Array) -> None:
    """Make the first large value of each column positive, in place. A tiny one may be rounding."""
    for u in U.T:
        first_large = np.argmax(np.abs(u) > largest(u) / _SIGN_DIVISOR)
        if u[first_large] < 0:
            u *= -1


def _require_accuracy(values: Array, errors: Array, space: Space) -> None:
    """Refuse eigenvalues whose relative errors are larger than this precision promises.

    A potential can put an eigenvalue at zero, so the space's `unit` is the least size that counts.
    """
    allowed = space.worst_error()
    if space.arithmetic.double:
        allowed = max(allowed, _WORST_DOUBLE_ERROR)
    for k, (value, error) in enumerate(zip(values, errors, strict=True), 1):
        if not error <= allowed * max(abs(value), space.unit):
            raise AccuracyError(
                f"rounding may change eigenvalue {k} by {float(error):.0e}, which is more than "
                "this precision promises",
                "Use a smaller k, or more digits (--precision).",
            )


def _closeness_note(values: Array, errors: Array, arithmetic: Arithmetic) -> str:
    """Name the eigenvalues that are too close for their eigenfunctions, or return "" if none are.

    An eigenfunction is uncertain by its eigenvalue's error over the gap to the next.
    """
    digits = arithmetic.digits or _DOUBLE_FUNCTION_DIGITS
    gaps = values[1:] - values[:-1]
    close = np.flatnonzero(errors[:-1] * 10**digits > gaps) + 1
    if not len(close):
        return ""
    pairs = ", ".join(f"{k} and {k + 1}" for k in close[:_MOST_PAIRS_NAMED])
    if len(close) > _MOST_PAIRS_NAMED:
        pairs += ", …"
    return (
        f"eigenvalues {pairs} lie so close together that their eigenfunctions may have fewer "
        f"than {digits} correct digits, and be any mixture of the two. More digits separate them."
    )


def _double_modes(space: Space, V: LocalMatrix | None, wanted: int) -> Eigenpairs:
    """Compute eigenpairs in float64, by a block iteration where S is not factored.

    Shifts and solves take over if that is slow, as for a cluster, or above a deep first eigenvalue.
    """
    unknowns = len(space.mass.diagonal)
    block_size = wanted + EXTRA_VECTORS
    if space.iterates and _BLOCK_UNKNOWNS * block_size < unknowns:
        require(
            BYTES_PER_VALUE * block_size * unknowns, f"k = {wanted - 1}", "Use a smaller k or N."
        )
        with suppress(AccuracyError):
            pairs = _by_block_iteration(space, V, wanted)
            if pairs is not None:
                return pairs
    modes = DoubleModes(space, V, wanted)
    return Eigenpairs(modes.values, modes.vectors, modes.errors, tuple(modes.unconverged))


def _by_block_iteration(space: Space, V: LocalMatrix | None, wanted: int) -> Eigenpairs | None:
    """Iterate with a shift below the spectrum. Return None if that does not converge."""
    shift = below_broad_wells(space, V) if isinstance(space, Focusing) else None
    if shift is None:
        shift = first_shift(space, V, dense=False)
    system = DoubleSystem(space, shifted(space, V, shift), dense=False)
    if _coarse_mesh_serves(space, V, wanted):
        start = _coarse_start(space, wanted)
    else:
        start = _random_start(space, system, wanted)
    if focus := _focus(space, V, shift, wanted):
        for _ in range(_FOCUSED_SMOOTHINGS):
            start = focus(space.mass @ start, np.zeros(start.shape[1]))
    pairs = block_modes(system, space.mass, start, wanted, not space.repeats, focus)
    if pairs is None:
        return None
    errors = pairs.errors + _ROUNDINGS * EPS * abs(shift)
    return Eigenpairs(pairs.values + shift, pairs.vectors, errors)


def _focus(space: Space, V: LocalMatrix | None, shift: float, wanted: int) -> Focus | None:
    """The space's preconditioner for the Ritz values of S + V - σM, if it has one."""
    if V is None or not isinstance(space, Focusing):
        return None
    focused = space.focused(V, wanted + EXTRA_VECTORS)
    return lambda residuals, values: focused(residuals, values + shift)


def _coarse_mesh_serves(space: Space, V: LocalMatrix | None, wanted: int) -> bool:
    """Tell whether a coarser mesh's eigenvectors make a safe start.

    Unless the spectrum is simple they could lack one, such as that of a narrow well.
    """
    simple = V is None and not space.repeats
    return simple and len(space.mass.diagonal) > _COARSE_START * wanted


def _coarse_start(space: Space, wanted: int) -> Array:
    coarser = [space.coarsened()]
    while len(coarser) < _COARSENINGS:
        coarser.append(coarser[-1].coarsened())
    vectors = _double_modes(coarser[-1], None, wanted).vectors
    for coarse in reversed(coarser):
        vectors = coarse.prolonged(vectors)
    return vectors


def _random_start(space: Space, system: DoubleSystem, wanted: int) -> Array:
    """Draw a block of vectors, and smooth them by the preconditioner."""
    M = space.mass
    basis = system.operator.basis
    noise = np.random.default_rng(0).standard_normal((len(M.diagonal), wanted + EXTRA_VECTORS))
    return basis.values(system.precondition(basis.functional(M @ noise)))


def _precise_modes(space: Space, V: LocalMatrix | None, wanted: int) -> Eigenpairs:
    """Compute eigenpairs in multiple precision.

    They have the largest μ = 1/(λ - σ) of M u = μ (S + V - σM) u, for one σ below the spectrum.
    """
    M = space.mass
    unit = space.unit
    least = 0 * unit if V is None else least_potential(V, M)
    shift = 0 * unit
    # The eigenvalues spread as far as h_min^(-2s), and σ may lie as deep as V does.
    spread_bits = -2 * float(space.symbol.highest_order) * space.grid.mesh.log2_smallest
    depth_bits = log2(1 + abs(least) / unit)
    # An error in the energy norm may be h_min^(-1/2) times as large in a value beside an end.
    pointwise_bits = math.ceil(-space.grid.mesh.log2_smallest / 2)
    system = space.precise(spread_bits + depth_bits + pointwise_bits)
    tolerance = space.arithmetic.eps * _PRECISE_TOLERANCE
    with system.active():
        shifted_V = None
        if V is not None:
            shift = below_the_spectrum(lambda t: system.is_definite(V + M * -t), least, unit).mid()
            shifted_V = V + M * -shift
        A = system.with_potential(shifted_V)
        in_energy = tolerance / 2**pointwise_bits
        mu, X = largest_eigenpairs(system.in_basis(M), A, wanted, system.bits, in_energy)
        accuracy = _PRECISE_SAFETY * tolerance
        U = np.transpose([system.clean(u, accuracy) for u in system.values(X).T])
        return Eigenpairs(midpoints(1 / mu + shift), U, accuracy / mu)
