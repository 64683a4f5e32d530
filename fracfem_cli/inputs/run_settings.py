"""The values of a run, from a config and the flags that override it."""

import hashlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.formulas import hints
from fracfem_cli.geometries.registry import read_mesh_file, require_ends

from . import readers
from .config import Raw
from .settings import SHARED, Setting, Settings


@dataclass(frozen=True, kw_only=True)
class Usage:
    """How a study is set up."""

    name: str
    uses: tuple[Setting, ...]  # which its help lists; the other shared ones are accepted too
    refines: bool = False  # whether its `tol` is a tolerance for the mesh
    sweep: bool = True  # whether s, α, β and N may be lists
    defaults: Callable[[dict[str, Any]], dict[str, Any]] = lambda found: {}  # other than the usual
    panel_names: tuple[str, ...] = ()  # in order, for `show` to choose from


def resolve(study: Usage, raw: dict[str, Raw], known: list[Setting], file: Path | None) -> Settings:
    """A config may serve several studies, so it may hold any `known` setting. One that this study
    does not use gets a note."""
    declared, found, notes = {setting.name: setting for setting in known}, {}, list[str]()
    for key, item in raw.items():
        if key in declared and not (key == "beta" and str(item.value).lower() == "alpha"):
            found[key] = _read(declared[key], item, study)
    notes += _remarks(study, found, raw, declared)
    sources = [path for path in (file, found.get("mesh")) if isinstance(path, Path)]
    if found.get("domain") and "interval" in found:
        if not any(raw[a].overrides(raw[b]) for a, b in permutations(("domain", "interval"))):
            raise InputError(f"{raw['domain'].origin}: give domain or interval, not both")
        lost = "interval" if raw["domain"].overrides(raw["interval"]) else "domain"
        raw = {key: item for key, item in raw.items() if key != lost}
        del found[lost]
    if isinstance(found.get("mesh"), Path):
        _take_from_nodes(found, raw, notes)
    if "s" not in found:
        hint = " alpha is the mesh grading, not the order." if "alpha" in found else ""
        raise InputError(f"s is required: the order of (-Δ)^s, as in --s 0.3 or `s: 0.3`.{hint}")
    if "ratio" in found and found.get("mesh") != "geometric":
        if not ("mesh" in raw and raw["mesh"].overrides(raw["ratio"])):
            raise InputError(f"{raw['ratio'].origin}: ratio applies to mesh: geometric only")
        del found["ratio"]
    for key in () if study.sweep else ("s", "alpha", "beta", "N"):
        if len(found.get(key, ())) > 1:
            raise InputError(
                f"{raw[key].origin}: {study.name} takes one value of {key}, not a list; "
                "`cond`, `converge` and `eig` take lists"
            )
    kept = [s for s in known if s in SHARED or s in study.uses or not s.decides]
    usual = {setting.name: setting.default for setting in kept}
    values = usual | study.defaults(usual | found) | {k: v for k, v in found.items() if k in usual}
    harmless = frozenset(setting.name for setting in kept if not setting.decides)
    settings = Settings(
        study=study.name,
        values=values,
        used=frozenset(setting.name for setting in study.uses),
        refines=study.refines,
        harmless=harmless,
        sources=tuple(sources),
        notes=tuple(notes),
    )
    if found.keys() & {"alpha", "beta"} and not settings.graded:
        note = "alpha and beta do not apply to this mesh."
        settings = replace(settings, notes=(*settings.notes, note))
    name = file.stem if file else _folder_name(settings, settings.changed(**usual), study.sweep)
    return settings.changed(out=settings.out or Path("results", name))


def _read(setting: Setting, item: Raw, study: Usage) -> Any:
    try:
        return setting.read(item)
    except InputError as error:
        aside = "" if setting in study.uses or not setting.aside else f". {setting.aside}"
        raise InputError(f"{item.place(setting.name)}: {error}{aside}") from None


def _remarks(
    study: Usage, found: dict[str, Any], raw: dict[str, Raw], declared: dict[str, Setting]
) -> Iterator[str]:
    """On what is not used, or may be meant otherwise. A run writes every shared setting into its
    config, so there a default needs no note."""
    used = {setting.name for setting in study.uses}
    for key, value in found.items():
        setting, place = declared[key], raw[key].place(key)
        written = setting in SHARED and raw[key].folder is not None and value == setting.default
        if key == "show" and (lost := [name for name in value if name not in study.panel_names]):
            yield f"{place}: {study.name} has no panel {', '.join(lost)} to choose."
        elif key not in (*used, "show") and not written:
            note = f"{place} is not used by {study.name}, and changes nothing."
            yield f"{note} {setting.aside}".strip()
        elif setting.read is readers.formula:
            for letter in hints.capitals(value):
                yield f"{place}: {letter} is read as {letter.lower()}, since names ignore case."


def _take_from_nodes(found: dict[str, Any], raw: dict[str, Raw], notes: list[str]) -> None:
    """A node file fixes N and the interval. As a flag, it overrides a config's."""
    mesh = raw["mesh"]
    given = {k: found[k] for k in ("N", "interval") if k in raw and not mesh.overrides(raw[k])}
    with blaming(raw["mesh"].place("mesh")):
        nodes, ends = read_mesh_file(found["mesh"], notes, given.get("interval"))
    if given.get("N", (nodes.N,)) != (nodes.N,):
        raise InputError(f"{raw['N'].origin}: the node file has {nodes.N} elements; leave N out")
    if "interval" in given:
        with blaming(raw["interval"].origin):
            require_ends(nodes, given["interval"])
    found |= {"mesh": nodes, "N": (nodes.N,), "interval": ends}


def _folder_name(settings: Settings, usual: Settings, sweep: bool) -> str:
    """The study, and its unusual settings. A sweep's name leaves out N, so that a longer list of
    N finds the cases already saved."""
    config, default = settings.as_config("file"), usual.as_config("file")
    named = [key for key in config if key not in settings.harmless]
    changed = {key: config[key] for key in named if config[key] != default.get(key)}
    if sweep:
        changed.pop("N", None)
    else:
        changed["N"] = config["N"]
    words = [f"{key}_{'_'.join(v) if isinstance(v, list) else v}" for key, v in changed.items()]
    name = "-".join([settings.study, *words])
    safe = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII)[:60]
    if safe != name or settings.nodes:
        source = name + "".join(str(path.resolve()) for path in settings.sources)
        safe += "-" + hashlib.sha256(source.encode(errors="replace")).hexdigest()[:6]
    return safe
