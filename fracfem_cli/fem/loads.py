"""A load vector, together with what is known of its accuracy."""

from typing import NamedTuple

from fracfem_cli.numerics.arithmetic import Array, Number


class Loads(NamedTuple):
    values: Array  # b_j = ∫ f φ_j
    sizes: Array  # ∫ |f| φ_j
    errors: Array  # estimates of the errors of `values`
    note: str = ""  # what the user should be told of them
    unresolved: Array | None = None  # further errors, which are reported and not refused

    def plus(self, other: "Loads", factor: Number = 1) -> "Loads":
        """The loads of f + factor g, where `other` are those of g."""
        return self._replace(
            values=self.values + factor * other.values,
            sizes=self.sizes + abs(factor) * other.sizes,
            errors=self.errors + abs(factor) * other.errors,
        )


def counted(note: str) -> str:
    """Extend the note on `unresolved` errors, for a result whose accuracy allows for them."""
    return f"{note} Error estimates and the rounding error include that."
