"""A result together with its accuracy: what both the commands and the library hand out."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fracfem_cli.errors import OTHER_OPERATORS, AccuracyError, InputError
from fracfem_cli.fem.methods import Method
from fracfem_cli.fem.space import Space
from fracfem_cli.geometries.boxes.doubling import SPIKES, estimate_on_boxes, within_on_boxes
from fracfem_cli.geometries.boxes.grids import AnyMesh, BoxMesh
from fracfem_cli.geometries.boxes.space import BoxSpace
from fracfem_cli.geometries.interval.fields.line_field import Equation, Jacobi, JacobiSolution
from fracfem_cli.geometries.interval.integrals.norms import Error, Galerkin
from fracfem_cli.geometries.interval.meshes.partition import from_nodes
from fracfem_cli.geometries.interval.meshes.points import Points
from fracfem_cli.geometries.interval.meshes.zones import zones_between
from fracfem_cli.geometries.interval.refinement.adaptivity import WAVES, History
from fracfem_cli.geometries.interval.refinement.estimates import Estimate, estimate, unsettled
from fracfem_cli.geometries.interval.refinement.tolerance import Search, within
from fracfem_cli.geometries.registry import space_on
from fracfem_cli.limits import MAX_ADAPTED_N, MAX_PRECISE_ADAPTED_N
from fracfem_cli.numerics.arithmetic import DOUBLE, Arithmetic, Array

from .goals import Goal

_NOTEWORTHY = 0.01
_AFFORDABLE_TOL = {1: "1e-6", 2: "1e-3", 3: "5e-3"}  # by dimension
# `exact` is questioned from this relative distance on, and refuted at so many times the estimate.
_SUSPICIOUS, _REFUTED = 1e-4, 4
_FEWEST_COARSENED = 4  # elements
_PROBES = np.arange(1, 65) * 0.6180339887498949 % 1  # shares of the interval
_SUSPECT = {True: "u may be unbounded.", False: "The operator may have no lowest eigenvalue."}
_CHANGED = "a function has changed since the problem was solved, as one made in a loop may"


def _search(tolerance: float, goal: Goal, start: AnyMesh, method: Method) -> Search:
    if isinstance(start, BoxMesh):
        return within_on_boxes(tolerance, goal, start, method)
    if method.arithmetic.double:
        return within(tolerance, goal, start, method, MAX_ADAPTED_N)
    return within(tolerance, goal, start, Method(method.task), MAX_PRECISE_ADAPTED_N)


def _probed(field: Any, mesh: AnyMesh) -> Array:
    if isinstance(mesh, BoxMesh):
        return field.at(mesh.domain.scattered(len(_PROBES)))
    whole = from_nodes(mesh.interval).grid(DOUBLE)
    return field(Points(whole, np.array([0]), _PROBES, 1 - _PROBES))


class Answer:
    """On the given mesh, or with a `tolerance` on one that is chosen. Meshes are chosen, and errors
    estimated, in float64 whatever the arithmetic of the `result`."""

    def __init__(
        self, goal_in: Callable[[Arithmetic], Goal], mesh: AnyMesh, method: Method,
        tolerance: float = 0,
    ) -> None:  # fmt: skip
        goal, double = goal_in(method.arithmetic), method.arithmetic.double
        self._tolerance, self._stop_reason, level = tolerance, "", None
        self.history: History = []
        try:
            self._in_double: Goal | None = goal if double else goal_in(DOUBLE)
        except (InputError, AccuracyError) as error:
            if tolerance:
                raise
            self._in_double, self._estimated = None, unsettled(goal, f"in float64, {error}")
        if tolerance and self._in_double:
            found = _search(tolerance, self._in_double, mesh, method)
            level, self._estimated, self.history, self._stop_reason = found
            mesh = level.grid.mesh if level else mesh
            method.require_memory(mesh)
        self.space: Space = level.space if level and double else space_on(mesh, goal.s, method)
        self.result: Any = level.result if level and double else goal.solve(self.space)
        self._level, self._count = goal.level(self.space, self.result), goal.count
        self._unknown, self._samples = unsettled(goal, ""), self._sampled()
        self._pointwise = goal.pointwise
        self.space.release()

    def _sampled(self) -> bytes:
        """Enough of the callables to notice if they change before the estimate is asked for."""
        fields = [f for f in self._in_double.fields if f.may_change] if self._in_double else []
        try:
            return b"".join(_probed(field, self.space.grid.mesh).tobytes() for field in fields)
        except (InputError, AccuracyError):
            return b""

    @cached_property
    def _estimated(self) -> Estimate:
        if self._in_double is None or self._sampled() != self._samples:
            return self._unknown._replace(stop_reason=_CHANGED)
        judge = estimate_on_boxes if isinstance(self.space, BoxSpace) else estimate
        found = judge(self._in_double, self._level)
        self.space.release()
        return found

    @cached_property
    def _true_errors(self) -> dict[str, Error] | Exception:
        if not self._pointwise or self.result.problem.exact is None:
            return {}
        try:
            return self.space.errors(self.result, self.result.problem.exact)
        except (InputError, AccuracyError) as error:
            return error

    @property
    def true_errors(self) -> dict[str, Error]:
        """In each norm; empty if the exact solution is not known."""
        if isinstance(self._true_errors, Exception):
            raise self._true_errors
        return self._true_errors

    @property
    def estimate(self) -> Estimate:
        """The true error, where that is known."""
        if not self.true_errors:
            return self._estimated
        if (error := self.true_errors["max"].value) is None:
            return self._unknown._replace(stop_reason="the exact solution is unbounded")
        mean = float(self.true_errors["l2"].value * np.sqrt(self.space.grid.volume))
        return self._unknown._replace(errors=np.array([float(error)]), integral_error=mean)

    @property
    def relative(self) -> Array:
        """The estimate over max |u|, or over each eigenvalue."""
        return self.estimate.errors / np.maximum(np.abs(self._level.values[: self._count]), 1e-250)

    @property
    def shortfall(self) -> str:
        """Why the tolerance was not met; empty if it was."""
        if not self._tolerance:
            return ""
        reached, missed = self.relative.max(), f"tol = {self._tolerance:g} was not reached"
        if reached <= self._tolerance and (self.true_errors or not self._stop_reason):
            return ""
        if np.isinf(reached):
            return f"{missed}, and {self.advice}"
        cause = self._stop_reason or "the solution settles, but not on `exact`, which may be wrong"
        N, pointer = self.space.grid.mesh.N, "" if self._stop_reason else f" {OTHER_OPERATORS}"
        return (
            f"{missed}: {cause}. The relative error is about {reached:.1e}, with N = {N}.{pointer}"
        )

    @cached_property
    def _exact_is_wrong(self) -> bool:
        """The estimate decides. It takes far longer than one coarser solve, which therefore has to
        raise the suspicion first."""
        if not self.true_errors or isinstance(self.result.problem.exact, JacobiSolution):
            return False
        if self.true_errors["energy"].refutes:
            return True
        goal, distance = self._in_double, self.estimate.errors[0]
        if not (goal and _SUSPICIOUS < self.relative[0] < np.inf):
            return False
        mesh = self.space.grid.mesh
        with suppress(InputError, AccuracyError):
            other = mesh.coarsened() if mesh.N >= _FEWEST_COARSENED else mesh
            coarse = goal.on(other, Method(goal.task))
            zones = [] if isinstance(mesh, BoxMesh) else zones_between(mesh.interval)
            if distance < 2 * goal.distance(self._level, coarse, zones)[0]:
                return False
        if self._estimated.stop_reason or distance <= _REFUTED * self._estimated.errors[0]:
            return False
        # An estimate can miss ripples that no mesh has resolved. The interpolant of `exact` cannot.
        exact = self.result.problem.exact
        values = self.result.values.copy()
        inner = self.space.grid.inner
        values[inner] = self.space.exact_values(exact)[inner]
        best = self.space.errors(replace(self.result, values=values), exact)["max"].value
        return best is not None and distance > _REFUTED * float(best)

    @property
    def advice(self) -> str:
        """What a user has to know of an estimate that is large, or missing."""
        worst, stop_reason = int(self.relative.argmax()), self.estimate.stop_reason.rstrip(".")
        share = self.relative[worst]
        if np.isinf(share):
            if stop_reason in (_CHANGED, WAVES, SPIKES) or ". " in stop_reason:  # it has its remedy
                return f"the error is unknown: {stop_reason}."
            return (
                f"the error is unknown, since refinement does not settle: {stop_reason}. "
                f"{_SUSPECT[self._pointwise]} Check the singularities of the data, or compare "
                "several larger N."
            )
        if self._exact_is_wrong:
            own = self._estimated.errors[0]
            size = "unknown" if np.isinf(own) else f"about {own:.0e}"
            if self.result.problem.reaction:
                return (
                    f"`exact` is not the solution that was found, whose own error is {size}. If it "
                    f"is another one, start from it as `initial`. {OTHER_OPERATORS}"
                )
            return (
                f"`exact` is not the solution of this problem. It is {self.estimate.errors[0]:.1e} "
                f"away from the computed one, whose own error is {size}. {OTHER_OPERATORS}"
            )
        parts = []
        if share > _NOTEWORTHY and not self._tolerance:
            of = "max |u|" if self._pointwise else f"eigenvalue {worst + 1}"
            size = f"about {100 * share:.2g}% of" if share < 0.995 else "as large as"
            example = _AFFORDABLE_TOL[len(self.space.grid.mesh.boxes[0])]
            parts.append(
                f"the error is {size} {of}, so this mesh is too coarse for the problem. With tol, "
                f"as in --tol {example}, a better one is chosen."
            )
        if stop_reason:
            parts.append(f"the error estimate is itself uncertain: {stop_reason}.")
        return " Also, ".join(parts)

    def __getstate__(self) -> dict[str, Any]:
        """A lambda does not pickle. What needs it is then computed beforehand."""
        problem = self.result.problem if isinstance(self.result, Galerkin) else None
        try:
            pickle.dumps((self._in_double, problem))
        except (pickle.PicklingError, AttributeError, TypeError):
            if not self._true_errors:
                _ = self._estimated
            bare = Equation(self.space.s, Jacobi(0, self.space.s, 0))
            result = replace(self.result, problem=bare) if problem else self.result
            level = self._level._replace(result=result)
            return vars(self) | {"_in_double": None, "result": result, "_level": level}
        return vars(self)
