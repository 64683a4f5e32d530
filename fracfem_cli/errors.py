"""The two ways a run can fail, and the kinds of each that the code tells apart."""

from collections.abc import Iterator
from contextlib import contextmanager

# For a user whose `exact` does not solve the problem.
OTHER_OPERATORS = (
    "Check that it belongs to this operator, with the symbol |ξ|^2s, and not to the spectral one "
    "or a sum of one-dimensional Riesz derivatives: see docs/operator.md."
)


_RESONANCE = (
    "the problem is too near a resonance: (-Δ)^s + V has an eigenvalue so close to zero on this "
    "mesh that rounding spoils the solution"
)


class ExplainedError(Exception):
    """Its message is a `cause`, which is a clause, and perhaps a `remedy` in whole sentences."""

    def __init__(self, cause: str = "", remedy: str = "") -> None:
        super().__init__(f"{cause}. {remedy}" if remedy else cause)
        self.cause = cause
        self.remedy = remedy

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (type(self), self.args), vars(self)


def _restored(kind: type[ExplainedError], args: tuple[object, ...]) -> ExplainedError:
    """For unpickling. It bypasses the constructors, whose parameters differ from `args`."""
    return kind.__new__(kind, *args)


class InputError(ExplainedError, ValueError):
    """A request is malformed, or beyond a documented limit. A command exits with status 2.

    It is a `ValueError`.

    Attributes
    ----------
    cause : str
        What is wrong.
    remedy : str
        What to do about it. It may be empty.

    Examples
    --------
    >>> try:
    ...     ff.uniform_mesh(1)
    ... except ff.InputError as error:
    ...     print(error)
    N (the number of elements) must be a whole number, at least 2, not 1
    """


class LimitError(InputError):
    """A formula or a number is well formed, but beyond one of the limits."""


class TooLargeError(InputError):
    """A function has a value at some point, but one too large to compute."""


class AccuracyError(ExplainedError, ArithmeticError):
    """A computation could not deliver the accuracy it promises. A command exits with status 1.

    It is an `ArithmeticError`.

    Attributes
    ----------
    cause : str
        What stood in the way.
    remedy : str
        What to do about it. It may be empty.
    trajectory : Trajectory
        The output times that were reached. It is there only if `evolve` stopped on the way.

    Examples
    --------
    >>> mesh = ff.uniform_mesh(4)
    >>> try:  # u blows up
    ...     ff.evolve(mesh, s=0.5, until=9, initial=9, f="u^2", times=[0, 9], tol=1e-2)
    ... except ff.AccuracyError as error:
    ...     print(error.trajectory.times)
    [0.]
    """


class IndefiniteError(AccuracyError):
    """A method for definite matrices has met another."""

    def __init__(self, cause: str = "the matrix is too ill-conditioned to factor") -> None:
        super().__init__(cause)


class ConvergenceError(AccuracyError):
    """An iteration gave up. Its remedy holds only for the mesh and the solver that it ran with."""

    def __init__(self, cause: str, alternative: str = "a smaller N") -> None:
        super().__init__(cause, f"Use {alternative}.")


class CoarseMeshError(AccuracyError):
    """A mesh has no answer, but a denser one may have."""


class NewtonError(CoarseMeshError):
    """A nonlinear problem was not solved."""


class BreakdownError(AccuracyError):
    """The steps in time cannot go on, on this mesh."""


class BlowUpError(BreakdownError):
    """That is because u grows without bound."""


class ResonanceError(AccuracyError):
    """(-Δ)^s + V is so nearly singular that no digit of the solution is left."""

    def __init__(self, cause: str = _RESONANCE) -> None:
        super().__init__(
            cause,
            "`fracfem eig` with the same potential shows it. Change the potential, or in double "
            "precision try --precision 30.",
        )


@contextmanager
def blaming(origin: str) -> Iterator[None]:
    """Begin the message of any InputError with where the input came from."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{origin}: {error.cause}", error.remedy) from None
