"""The geometry's fields, and the integrals of them that it hands out."""

from abc import ABC
from typing import Any

from fracfem_cli.geometries.base import Geometry


class TriangleFields(Geometry, ABC):
    def _missing(self, *arguments: Any) -> Any:
        raise NotImplementedError

    formula_field = callable_field = samples_field = load_vector = weighted_mass = _missing  # type: ignore
