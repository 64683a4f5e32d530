"""The values of one run, and how they are written back as a config."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from fracfem_cli.fem.domains import Domain
from fracfem_cli.fem.meshes import AnyMesh
from fracfem_cli.formulas.exact_numbers import as_text
from fracfem_cli.geometries.registry import brings_its_domain, domain_of, geometry_of
from fracfem_cli.problem.files.data_file import DataFile
from fracfem_cli.problem.grading_rule import GradingRule

from .settings import MESH_NAMES

Text = str | list[str]
Config = dict[str, Text | dict[str, Text]]  # settings as they are written


@dataclass(frozen=True)
class Settings:
    """The values of a run, each as an attribute. `mesh` is a kind, or the mesh of a node file."""

    study: str
    values: Mapping[str, Any]
    used: frozenset[str] = frozenset()  # the names that the study reads
    refines: bool = False  # whether `tol` is a tolerance for the mesh
    mesh_is_default: bool = False  # whether the user set nothing about it, and it may be refined
    harmless: frozenset[str] = frozenset()  # the names that cannot change a result
    unwritten: frozenset[str] = frozenset()  # the names that a written config leaves out
    sources: tuple[Path, ...] = ()  # the files that were read
    notes: tuple[str, ...] = ()  # on how they were read

    def __getattr__(self, name: str) -> Any:
        # While a copy is being unpickled it has no `values`, and asking for them would recurse.
        if name not in vars(self).get("values", ()):
            raise AttributeError(name)
        return self.values[name]

    def changed(self, **changes: object) -> "Settings":
        return replace(self, values={**self.values, **changes})

    @property
    def digits(self) -> int | None:
        """The number of correct digits that is asked for; None in double precision."""
        return self.precision.digits

    @property
    def nodes(self) -> AnyMesh | None:
        """The mesh of a node file, if one was given."""
        return self.mesh if isinstance(self.mesh, AnyMesh) else None

    @property
    def data_files(self) -> dict[str, DataFile]:
        return {name: value for name, value in self.values.items() if isinstance(value, DataFile)}

    @property
    def region(self) -> Domain:
        """The domain, whichever of the settings `domain` and `interval` gave it."""
        return domain_of(self.domain, self.interval)

    @property
    def mesh_tolerance(self) -> Fraction | None:
        """The error that the user allows the mesh: `tol`, or in time `space_tol`."""
        return self.values.get("tol" if self.refines else "space_tol")

    @property
    def chooses_meshes(self) -> bool:
        """Whether the study can replace the mesh by one that follows the solution."""
        return self.refines or "space_tol" in self.used

    @property
    def remeshes(self) -> bool:
        """Whether it is sure to. That mesh has no kind, α or β."""
        return self.chooses_meshes and bool(self.mesh_tolerance or not self.region.is_bounded)

    @property
    def graded(self) -> bool:
        """Whether alpha and beta shape the mesh."""
        return not self.nodes and self.mesh != "uniform" and self.ratio is None

    def with_refined_default(self) -> "Settings":
        """The settings of a run that has refined its default mesh. Its config must not fix one."""
        return replace(self, unwritten=MESH_NAMES)

    def as_config(self, node_file: str) -> Config:
        """Write every setting but `out` as text that is read back to the same value.

        A mesh that came from a file is written as `node_file`.
        """
        left_out = {"out", *self.unwritten}
        if not self.graded:
            left_out |= {"alpha", "beta"}
        if self.domain:
            left_out.add("interval")
        if self.nodes and brings_its_domain(self.nodes):
            left_out.add("domain")
        config: Config = {"study": self.study}
        for name, value in self.values.items():
            if name in left_out or value in (None, (), {}):
                continue
            if isinstance(value, dict):
                config[name] = {key: _text(items, node_file) for key, items in value.items()}
            elif name in ("alpha", "beta") and isinstance(value, tuple):
                config[name] = _text(tuple(map(self.grading_text, value)), node_file)
            else:
                config[name] = _text(value, node_file)
        return config

    def grading_text(self, rule: GradingRule) -> str:
        """Spell `auto` out as 2/s, unless a viscosity or the geometry gives it another meaning."""
        domain = self.region.bounded_part
        has_its_own = geometry_of(domain).auto_grading(domain, Fraction(1)) is not None  # for any s
        is_other = has_its_own or self.values.get("viscosity")
        return "auto" if rule.is_auto and is_other else str(rule)


def _text(value: object, node_file: str) -> Text:
    items = value if isinstance(value, tuple) else (value,)
    texts = [_item_text(item, node_file) for item in items]
    return texts[0] if len(texts) == 1 else texts


def _item_text(item: object, node_file: str) -> str:
    if isinstance(item, AnyMesh):
        return node_file
    if isinstance(item, Fraction):
        return as_text(item)
    return str(item)
