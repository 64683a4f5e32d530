"""The two ways a run can fail."""


class InputError(ValueError):
    """A request is malformed, or beyond a documented limit. Exit status 2."""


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
