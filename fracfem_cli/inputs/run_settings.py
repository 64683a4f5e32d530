"""Resolving a config, and the flags that override it, into the settings of one run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from fracfem_cli.errors import InputError, blaming
from fracfem_cli.formulas import hints, parser
from fracfem_cli.geometries.registry import domain_of, read_mesh_file, require_domain, require_ends
from fracfem_cli.problem.constants import CONSTANTS
from fracfem_cli.problem.files.data_file import DataFile
from fracfem_cli.problem.problem import DATA

from . import data_files, named_constants, readers
from .config import Raw
from .constant_lists import ParamLists
from .folder_names import folder_name
from .run_values import Settings
from .settings import MESH_NAMES, PARAMS, SHARED, Setting, Values
from .swept import swept

_FINITE_NODES = "a node file has finite ends, and an unbounded domain gets a mesh of its own"


def _usual_defaults(settings: Settings) -> Values:
    return {}


@dataclass(frozen=True, kw_only=True)
class Usage:
    """How a study is set up."""

    name: str
    uses: tuple[Setting, ...]  # which its help lists; the other shared ones are accepted too
    refines: bool = False  # whether its `tol` is a tolerance for the mesh
    sweep: bool = True  # whether its cases are saved, and spread over workers
    # The defaults that differ from the usual ones. It is shown the settings with the usual ones.
    defaults: Callable[[Settings], Values] = _usual_defaults
    panel_names: tuple[str, ...] = ()  # in order, for `show` to choose from

    @property
    def takes_lists(self) -> bool:
        return self.sweep


def resolve(study: Usage, raw: dict[str, Raw], known: list[Setting], file: Path | None) -> Settings:
    """Read the `raw` settings, check them against each other, and add the defaults.

    A config may serve several studies, so it may hold any `known` setting. One that this study
    does not use gets a note. `file` is the config, if there is one.
    """
    declared = {setting.name: setting for setting in known}
    lists = named_constants.param_lists(raw)
    chosen = _read_all(study, raw, declared, lists)
    notes: list[str] = []
    for name, value in chosen.items():
        notes += _notes_on(declared[name], value, raw[name], study, lists)
    notes += _notes_on_params(study, raw, chosen, lists)
    sources = tuple(path for path in (file, chosen.get("mesh")) if isinstance(path, Path))

    _keep_domain_or_interval(chosen, raw)
    if isinstance(chosen.get("mesh"), Path):
        _apply_node_file(chosen, raw, notes)
    _require_order(chosen)
    _keep_ratio_if_geometric(chosen, raw)

    usual = _usual_settings(study, known)
    settings = _with_defaults(study, chosen, usual)
    if not study.takes_lists:
        _refuse_lists(settings, raw)
    if ("alpha" in chosen or "beta" in chosen) and not settings.graded:
        notes.append("alpha and beta do not apply to this mesh.")
    if not settings.region.is_bounded:
        _require_chosen_mesh(settings)
    settings = replace(
        settings,
        sources=sources,
        notes=tuple(notes),
        mesh_is_default=settings.chooses_meshes and MESH_NAMES.isdisjoint(chosen),
    )
    settings = data_files.with_files_read(settings, raw)
    folder = file.stem if file else folder_name(settings, usual, study.sweep or len(settings.N) > 1)
    return settings.changed(out=settings.out or Path("results", folder))


def _read_all(
    study: Usage, raw: Mapping[str, Raw], declared: Mapping[str, Setting], lists: ParamLists
) -> Values:
    """Read the values that the user chose, by name."""
    chosen = {}
    for name, item in raw.items():
        if name in declared and not _says_beta_is_alpha(name, item):
            chosen[name] = _read(declared[name], item, study, lists)
    return chosen


def _says_beta_is_alpha(name: str, item: Raw) -> bool:
    """Tell whether this is `beta: alpha`, which only spells out the default."""
    return name == "beta" and str(item.value).lower() == "alpha"


def _read(setting: Setting, item: Raw, study: Usage, lists: ParamLists) -> object:
    try:
        return _value_of(setting, item, lists)
    except InputError as error:
        advice = [error.remedy]
        if setting not in study.uses or item.spelling == "K":
            advice.append(setting.aside)
        cause = f"{item.place(setting.name)}: {error.cause}"
        raise InputError(cause, ". ".join(filter(None, advice))) from None


def _value_of(setting: Setting, item: Raw, lists: ParamLists) -> object:
    if setting is PARAMS:
        named_constants.first_values(lists)  # which refuses a cycle
        return lists
    if setting.name in named_constants.NUMBER_SETTINGS:
        item = named_constants.with_numbers(setting.name, item, lists)
    value = data_files.file_in(setting.name, item, lists) or setting.read(item)
    if _is_a_formula(setting, value):
        parser.parse(str(value), named_constants.first_values(lists))
    return value


def _is_a_formula(setting: Setting, value: object) -> bool:
    return setting.name in DATA and isinstance(value, str)


def _notes_on_params(
    study: Usage, raw: Mapping[str, Raw], chosen: Values, lists: ParamLists
) -> Iterator[str]:
    if PARAMS not in study.uses:
        return
    readers_of_params = {*DATA, *CONSTANTS, *named_constants.NUMBER_SETTINGS}
    names = readers_of_params & raw.keys() & {setting.name for setting in study.uses}
    names = {name for name in names if not isinstance(chosen[name], DataFile)}
    texts = [text for name in names for text in named_constants.texts_of(raw[name])]
    yield from named_constants.notes_on_unused(texts, lists)


def _notes_on(
    setting: Setting, value: object, item: Raw, study: Usage, lists: ParamLists
) -> Iterator[str]:
    """Yield notes on a setting that is not used, or that may be meant otherwise."""
    place = item.place(setting.name)
    is_used = any(used.name == setting.name for used in study.uses)
    if setting.name == "show":
        assert isinstance(value, tuple)
        missing = [panel for panel in value if panel not in study.panel_names]
        if missing:
            yield f"{place}: {study.name} has no panel {', '.join(missing)} to choose."
    elif not is_used and not _is_written_default(setting, value, item):
        yield f"{place} is not used by {study.name}, and changes nothing. {setting.aside}".strip()
    elif item.spelling == "K":
        yield f"{place}: K is read as k, since keys ignore case. {setting.aside}"
    elif _is_a_formula(setting, value):
        for letter in hints.capitals(str(value), lists):
            yield f"{place}: {letter} is read as {letter.lower()}, since names ignore case."


def _is_written_default(setting: Setting, value: object, item: Raw) -> bool:
    """Tell whether a run may have written this: it puts every shared setting into its config."""
    return setting in SHARED and readers.is_from_config(item) and value == setting.default


def _keep_domain_or_interval(chosen: Values, raw: Mapping[str, Raw]) -> None:
    """If both were chosen, keep the flag and drop the config's. Refuse both from one source."""
    if not chosen.get("domain") or "interval" not in chosen:
        return
    if raw["domain"].overrides(raw["interval"]):
        del chosen["interval"]
    elif raw["interval"].overrides(raw["domain"]):
        del chosen["domain"]
    else:
        raise InputError(f"{raw['domain'].origin}: give domain or interval, not both")


def _apply_node_file(chosen: Values, raw: Mapping[str, Raw], notes: list[str]) -> None:
    """Replace the path in `mesh` by the file's mesh, which also fixes N and the interval or domain.

    As a flag, the file overrides what a config says of those. Otherwise they have to agree with it.
    """
    for name in ("N", "interval"):
        if name in chosen and raw["mesh"].overrides(raw[name]):
            del chosen[name]
    with blaming(raw["mesh"].place("mesh")):
        if "interval" in chosen and not domain_of(None, chosen["interval"]).is_bounded:
            raise InputError(_FINITE_NODES)
        mesh, ends, account = read_mesh_file(
            chosen["mesh"], notes, chosen.get("interval"), chosen.get("domain")
        )
    if "N" in chosen and chosen["N"] != (mesh.N,):
        raise InputError(f"{raw['N'].origin}: the node file has {mesh.N} elements; leave N out")
    if "interval" in chosen:
        with blaming(raw["interval"].origin):
            require_ends(mesh, chosen["interval"])
    chosen.update(mesh=mesh, N=(mesh.N,))
    if ends:
        chosen["interval"] = ends
    else:
        notes.append(account)
        _take_the_files_domain(chosen, raw, notes)


def _take_the_files_domain(chosen: Values, raw: Mapping[str, Raw], notes: list[str]) -> None:
    if chosen.get("domain") and not raw["mesh"].overrides(raw["domain"]):
        with blaming(raw["domain"].origin):
            require_domain(chosen["mesh"], chosen["domain"], notes)
    chosen["domain"] = chosen["mesh"].domain


def _require_chosen_mesh(settings: Settings) -> None:
    """Refuse an unbounded domain where its mesh is not ours to choose."""
    if not settings.chooses_meshes:
        raise InputError(
            f"{settings.study} works on a given mesh, and so needs finite ends",
            "Only solve, eig and evolve take an unbounded domain.",
        )
    if settings.nodes:
        raise InputError(_FINITE_NODES)


def _require_order(chosen: Values) -> None:
    if "s" in chosen:
        return
    cause = "s is required: the order of (-Δ)^s, as in --s 0.3 or `s: 0.3`"
    if "alpha" in chosen:
        raise InputError(cause, "alpha is the mesh grading, not the order.")
    raise InputError(f"{cause}.")


def _keep_ratio_if_geometric(chosen: Values, raw: Mapping[str, Raw]) -> None:
    """Drop a config's ratio if a flag chose another mesh. Refuse any other stray ratio."""
    if "ratio" not in chosen or chosen.get("mesh") == "geometric":
        return
    if "mesh" in raw and raw["mesh"].overrides(raw["ratio"]):
        del chosen["ratio"]
    else:
        raise InputError(f"{raw['ratio'].origin}: ratio applies to mesh: geometric only")


def _refuse_lists(settings: Settings, raw: Mapping[str, Raw]) -> None:
    for variable in swept(settings):
        origin = raw[variable.key if variable.key in raw else "params"].origin
        raise InputError(
            f"{origin}: {settings.study} takes one value of {variable.name}, not a list; "
            "the other commands take lists"
        )


def _usual_settings(study: Usage, known: list[Setting]) -> Settings:
    """Return every setting that a run of this study keeps, at the default it was declared with."""
    kept = [
        setting
        for setting in known
        if setting in SHARED or setting in study.uses or not setting.decides
    ]
    return Settings(
        study=study.name,
        values={setting.name: setting.default for setting in kept},
        used=frozenset(setting.name for setting in study.uses),
        refines=study.refines,
        harmless=frozenset(setting.name for setting in kept if not setting.decides),
    )


def _with_defaults(study: Usage, chosen: Values, usual: Settings) -> Settings:
    """Take each value from the user, else from the study's defaults, else from the usual ones."""
    kept = {name: value for name, value in chosen.items() if name in usual.values}
    defaults = study.defaults(usual.changed(**kept))
    return usual.changed(**(defaults | kept))
