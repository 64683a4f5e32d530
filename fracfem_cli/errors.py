"""The two ways a run can fail."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A request is malformed, or beyond a documented limit. Exit status 2."""


@contextmanager
def blaming(origin: str) -> Iterator[None]:
    """Begin the message of any InputError with where the input came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


class AccuracyError(ArithmeticError):
    """A computation could not deliver the accuracy it promises. Exit status 1."""


class IndefiniteError(AccuracyError):
    """S + V is not positive definite."""

    def __init__(self) -> None:
        super().__init__(
            "the potential makes the problem indefinite or singular: the lowest eigenvalue of "
            "(-Δ)^s + V is not positive, and only positive definite problems are solved. "
            "`fracfem eig` with the same potential shows that eigenvalue."
        )
