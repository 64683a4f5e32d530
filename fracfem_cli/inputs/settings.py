"""The frozen settings of a run, from a config and the flags that override it."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from fracfem_cli.core.arithmetic import Arithmetic
from fracfem_cli.core.mesh import Mesh
from fracfem_cli.core.method import SOLVERS, Method
from fracfem_cli.errors import InputError, blaming
from fracfem_cli.inputs import formula, limits, values
from fracfem_cli.inputs.config import Raw
from fracfem_cli.inputs.meshes import KINDS
from fracfem_cli.inputs.nodes import read_mesh, require_span
from fracfem_cli.inputs.numbers import as_text
from fracfem_cli.inputs.text import plain_signs, quoted
from fracfem_cli.inputs.values import GradingRule

FORMATS = ("csv", "npy", "mtx", "mat")
PANELS = ("cond", "lambda_min", "scaled", "nodal", "max", "l2", "energy")
_SINGLE_CASE = ("assemble", "solve")
_MAT_N = 16385


@dataclass(frozen=True)
class Settings:
    study: str
    s: tuple[Fraction, ...]
    alpha: tuple[GradingRule, ...] = (GradingRule(Fraction(2), True),)
    beta: tuple[GradingRule, ...] = ()  # none: equal to alpha
    N: tuple[int, ...] = (128,)
    precision: int | None = None
    mesh: str = "beta"  # a kind, or "file"
    nodes: Mesh | None = None  # from that file
    ratio: Fraction | None = None
    interval: tuple[Fraction, Fraction] = (Fraction(-1), Fraction(1))
    f: str = "1"
    exact: str | None = None
    potential: str = "0"
    solver: str = "auto"
    format: str = "csv"
    k: int = 5
    show: tuple[str, ...] = ()
    out: Path | None = None
    sources: tuple[Path, ...] = ()  # the files that were read
    notes: tuple[str, ...] = ()  # on how they were read

    @property
    def method(self) -> Method:
        return Method(Arithmetic(self.precision), self.solver)

    @property
    def graded(self) -> bool:
        """Whether alpha and beta shape the mesh."""
        return self.mesh not in ("uniform", "file") and self.ratio is None

    @property
    def folder(self) -> Path:
        """`out`, or a name for the command and its settings. A sweep's name leaves out N, so
        that a longer list of N finds the cases already saved."""
        if self.out is not None:
            return self.out
        config, default = self.as_config("file"), Settings(self.study, ()).as_config("file")
        changed = {key: value for key, value in config.items() if value != default.get(key)}
        changed.pop("show", None)
        if self.study in _SINGLE_CASE:
            changed["N"] = config["N"]
        else:
            changed.pop("N", None)
        words = [f"{key}_{'_'.join(v) if isinstance(v, list) else v}" for key, v in changed.items()]
        name = "-".join([self.study, *words])
        safe = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII)[:60]
        if safe != name or self.nodes:
            source = name + "".join(str(path.resolve()) for path in self.sources)
            safe += "-" + hashlib.sha256(source.encode(errors="replace")).hexdigest()[:6]
        return Path("results", safe)

    def as_config(self, node_file: str) -> dict[str, Any]:
        """Every setting as text that `resolve` reads back to the same value."""
        config = {
            "study": self.study,
            "s": [as_text(s) for s in self.s],
            "alpha": [str(rule) for rule in self.alpha if self.graded],
            "beta": [str(rule) for rule in self.beta if self.graded],
            "N": [str(N) for N in self.N],
            "precision": str(self.precision or "double"),
            "mesh": node_file if self.nodes else self.mesh,
            "ratio": self.ratio and as_text(self.ratio),
            "interval": [as_text(end) for end in self.interval],
            "f": self.f,
            "exact": self.exact,
            "potential": self.potential,
            "solver": self.solver,
            "format": self.format if self.study == "assemble" else None,
            "k": str(self.k) if self.study == "eig" else None,
            "show": list(self.show),
        }
        return {
            key: v[0] if isinstance(v, list) and len(v) == 1 else v
            for key, v in config.items()
            if v
        }


def _one(raw: Raw) -> str:
    if isinstance(raw.value, str):
        return raw.value
    if len(raw.value) > 1:
        raise InputError("expected one value, not a list")
    return raw.value[0]


def _items(raw: Raw) -> list[str]:
    """A list, also when it is written as one text with commas."""
    if isinstance(raw.value, list):
        return raw.value
    text = plain_signs(raw.value).strip()
    if re.fullmatch(r"\[.*\]|\(([^()]|\([^()]*\))*\)", text):
        text = text[1:-1]
    return [item.strip() for item in text.rstrip(",").split(";" if ";" in text else ",")]


def _each(read: Callable[[str], Any], ambiguous: str) -> Callable[[Raw], tuple[Any, ...]]:
    """A reader of lists. In a config, text that matches `ambiguous` could be one number."""

    def read_all(raw: Raw) -> tuple[Any, ...]:
        suspect = isinstance(raw.value, str) and re.fullmatch(ambiguous, plain_signs(raw.value))
        try:
            if suspect and (raw.folder is not None or re.search(",0", str(raw.value))):
                raise InputError
            return tuple(dict.fromkeys(map(read, _items(raw))))
        except InputError as error:
            if not (suspect or (len(_items(raw)) > 1 and "0" in _items(raw))):
                raise
            shown = raw.value if isinstance(raw.value, str) else ", ".join(raw.value)
            raise InputError(
                f"{str(error) + '. ' if str(error) else ''}{quoted(shown)} is ambiguous: "
                "a list, or a number with a decimal comma or thousands separator? Write a "
                "number as in 0.3 or 1024, and a list as in [1, 2]."
            ) from None

    return read_all


def _counts(raw: Raw) -> tuple[int, ...]:
    ranges = _each(lambda text: tuple(values.element_counts(text)), r"\d{1,3}(,\d{3})+|\d+,0+")(raw)
    return tuple(sorted({N for counts in ranges for N in counts}))


def _interval(raw: Raw) -> tuple[Fraction, Fraction]:
    if ":" in "".join(raw.value):
        raise InputError(
            f"interval {quoted(''.join(raw.value))} is ambiguous (YAML reads 1:3 as the base-60 "
            "number 63); write the two ends as in [1, 3]"
        )
    return values.interval(_items(raw))


def _formula(raw: Raw) -> str:
    formula.parse(_one(raw))
    return " ".join(_one(raw).split())


def _path(raw: Raw) -> Path:
    text = _one(raw)
    if not text.strip() or "\0" in text:
        raise InputError(f"{quoted(text)} is not a path")
    if raw.folder is not None:
        text = text.replace("\\", "/")  # a config written on Windows
    return (raw.folder or Path()) / os.path.expanduser(text)


_DECIMAL_COMMA = r"[-+]?\d+,\d+([eE][-+]?\d+)?(/s)?|(?=.*, )[^.]*\d,\d[^.]*"
_READERS: dict[str, Callable[[Raw], Any]] = {
    "s": _each(values.order, _DECIMAL_COMMA),
    "alpha": _each(lambda text: GradingRule.read(text, "alpha"), _DECIMAL_COMMA),
    "beta": _each(lambda text: GradingRule.read(text, "beta"), _DECIMAL_COMMA),
    "N": _counts,
    "precision": lambda raw: values.precision(_one(raw)),
    "ratio": lambda raw: values.ratio(_one(raw)),
    "interval": _interval,
    "f": _formula,
    "exact": _formula,
    "potential": _formula,
    "solver": lambda raw: values.choice(_one(raw), "solver", SOLVERS),
    "format": lambda raw: values.choice(_one(raw), "format", FORMATS),
    "k": lambda raw: values.whole(_one(raw), "k", 1, limits.MAX_MODES),
    "show": lambda raw: tuple(values.choice(item, "panel", PANELS) for item in _items(raw)),
    "out": _path,
}


def _mesh(raw: Raw, interval: tuple[Fraction, Fraction] | None) -> dict[str, Any]:
    word = _one(raw).strip().lower()
    if word in KINDS:
        return {"mesh": word}
    path = _path(raw)
    if word.isalpha() and not os.path.exists(path):
        raise InputError(
            f"mesh {quoted(word)} is neither a kind nor a file. {values.suggestion(word, KINDS)}"
        )
    notes: list[str] = []
    nodes = read_mesh(path, notes, interval)
    return {"mesh": "file", "nodes": nodes, "sources": (path,), "notes": tuple(notes)}


def resolve(study: str, raw: dict[str, Raw], config: Path | None = None) -> Settings:
    found: dict[str, Any] = {}
    for key, item in sorted(raw.items(), key=lambda pair: pair[0] == "mesh"):
        with blaming(item.origin if item.folder is None else f"{item.origin} ({key})"):
            if key == "mesh":
                applies = "interval" in raw and not _overrides(item, raw["interval"])
                found |= _mesh(item, found["interval"] if applies else None)
            elif key != "study" and not (key == "beta" and str(item.value).lower() == "alpha"):
                found[key] = _READERS[key](item)
    if "s" not in found:
        hint = " alpha is the mesh grading, not the order." if "alpha" in found else ""
        raise InputError(f"s is required: the order of (-Δ)^s, as in --s 0.3 or `s: 0.3`.{hint}")
    if nodes := found.get("nodes"):
        _take_from_nodes(nodes, found, raw)
    elif study not in (*_SINGLE_CASE, "eig"):
        found.setdefault("N", tuple(values.element_counts("16..512")))
    if (
        found.get("format") in ("npy", "mat")
        and (found.get("precision") or 0) > 15
        and study == "assemble"
    ):
        raise InputError(
            f"{found['format']} files hold float64, not {found['precision']} digits; use the "
            "format csv or mtx, or precision: double"
        )
    if found.get("format") == "mat" and study == "assemble" and found.get("N", (0,))[0] > _MAT_N:
        raise InputError(
            f"a .mat variable holds at most 2 GiB, which is N = {_MAT_N}; use the format npy"
        )
    if "ratio" in found and found.get("mesh") != "geometric":
        if not ("mesh" in raw and _overrides(raw["mesh"], raw["ratio"])):
            raise InputError(f"{raw['ratio'].origin}: ratio applies to mesh: geometric only")
        del found["ratio"]
    found.setdefault(
        "k", min(Settings.k, min(found.get("N", Settings.N)) - 1) if study == "eig" else Settings.k
    )
    if config is not None:
        found["sources"] = (config, *found.get("sources", ()))
        found.setdefault("out", Path("results", config.stem))
    for key in ("s", "alpha", "beta", "N") if study in _SINGLE_CASE else ():
        if len(found.get(key, ())) > 1:
            raise InputError(
                f"{raw[key].origin}: {study} takes one value of {key}, not a list; "
                "`cond`, `converge` and `eig` take lists"
            )
    return Settings(study, **found)


def _overrides(first: Raw, second: Raw) -> bool:
    return first.folder is None and second.folder is not None


def _take_from_nodes(nodes: Mesh, found: dict[str, Any], raw: dict[str, Raw]) -> None:
    """A node file fixes N and the interval. As a flag, it overrides a config's."""
    given = {
        key for key in ("N", "interval") if key in raw and not _overrides(raw["mesh"], raw[key])
    }
    if "N" in given and found["N"] != (nodes.N,):
        raise InputError(f"{raw['N'].origin}: the node file has {nodes.N} elements; leave N out")
    if "interval" in given:
        with blaming(raw["interval"].origin):
            require_span(nodes, found["interval"])
    found |= {"N": (nodes.N,), "interval": nodes.interval}
