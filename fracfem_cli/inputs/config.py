"""A YAML config as text values. YAML's own typing would read 010 as 8 and 1e-1 as a word."""

import re
from pathlib import Path
from typing import NamedTuple

import yaml

from fracfem_cli import limits
from fracfem_cli.errors import InputError
from fracfem_cli.problem.values import suggestion
from fracfem_cli.text import decode, quoted, read_bytes

_SPELLINGS = {"n": "N", "α": "alpha", "β": "beta"}
_EXTERIOR = re.compile(
    r"g|bcs?|u_?(a|b|0|d|left|right|ext\w*|out\w*)|.*(exterior|boundary|outside|dirichlet|neumann).*"
)
_OTHER_KEYS = {
    "t|t_?(max|end|f|final)|(final|end)_?time|time": "The final time is `until`.",
    "dt|steps|nt|time_?step": "Steps in time are chosen to meet `tol`.",
    "ic|u_?init|init": "u at t = 0 is `initial`.",
    "v": "V is `potential`.",
    "rhs|source|load": "The right-hand side is `f`.",
    "d|kappa|κ|eps(ilon)?|ε|nu|diffusi(on|vity)": "The operator has no coefficient; divide by it.",
}
# Boxes without quotes, as in [0,1]x[0,3], which YAML would take for a list.
_BARE_BOXES = r"(?mi)^( *(?:domain *:|-) +)(\[[^]'\"#\n]*\] *[xX*×^²³][^'\"#\n]*?)(?= *(#|$))"


class Raw(NamedTuple):
    """A setting as it was written."""

    value: str | list[str]
    origin: str  # for messages
    folder: Path | None = None  # that of its config; None for a flag

    def place(self, key: str) -> str:
        return self.origin if self.folder is None else f"{self.origin} ({key})"

    def overrides(self, other: "Raw") -> bool:
        return self.folder is None and other.folder is not None


def read_config(path: Path, keys: list[str]) -> dict[str, Raw]:
    text = decode(read_bytes(path, "config", limits.MAX_CONFIG_BYTES), path)
    # Tabs, and a key without a space after its colon, have only one possible meaning here.
    text = text.replace("\t", "  ").replace("： ", ": ")
    text = re.sub(r"(?m)^( *\w+ *)[:：](?=\S)", r"\1: ", text)
    text = re.sub(r"(?m)^```.*", "", text)  # the fence of a block copied from Markdown
    text = re.sub(_BARE_BOXES, r"\1'\2'", text)
    try:
        _check_size(text, path)
        documents = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", None) or getattr(error, "reason", error)
        raise InputError(
            f"{where}: not valid YAML ({problem}). Write one `key: value` a line, and put a "
            "formula in quotes."
        ) from None
    if len(documents) > 1 or not all(isinstance(node, yaml.MappingNode) for node in documents):
        raise InputError(f"{path} must be one YAML document of `key: value` lines, as in `s: 0.3`")
    settings: dict[str, Raw] = {}
    lines: dict[str, int] = {}
    for key_node, node in documents[0].value if documents else []:
        line = key_node.start_mark.line + 1
        origin = f"{path}, line {line}"
        key = _key(key_node, origin, keys)
        if key in lines:
            raise InputError(f"{path}: {key} is given twice, on line {lines[key]} and line {line}")
        lines[key] = line
        if node.value not in ("null", "Null", "NULL", "~"):
            settings[key] = Raw(_value(node, key, origin), origin, path.parent)
    return settings


def _check_size(text: str, path: Path) -> None:
    depth = aliases = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        if depth > limits.MAX_NESTING:
            raise InputError(
                f"{path} is nested deeper than the limit of {limits.MAX_NESTING} levels"
            )
        if aliases > limits.MAX_ALIASES:
            raise InputError(f"{path} exceeds the limit of {limits.MAX_ALIASES} YAML aliases")


def _key(node: yaml.Node, origin: str, keys: list[str]) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise InputError(f"{origin}: a key must be a word")
    word = node.value.strip("“”‘’ ").lower()
    key = _SPELLINGS.get(word, word)
    if key in keys:
        return key
    if _EXTERIOR.fullmatch(word):
        raise InputError(
            f"{origin}: {quoted(node.value)} is not a key. The operator needs u on the whole "
            "outside of the interval: give that as `exterior`. `initial` is u at t = 0."
        )
    meant = (hint for pattern, hint in _OTHER_KEYS.items() if re.fullmatch(pattern, word))
    hint = next(meant, "") or suggestion(word, keys)
    raise InputError(f"{origin}: unknown key {quoted(node.value)}. {hint}")


def _value(node: yaml.Node, key: str, origin: str) -> str | list[str]:
    texts = []
    if key in ("s", "alpha", "beta") and isinstance(node, yaml.SequenceNode):
        written = node.start_mark.buffer[node.start_mark.pointer : node.end_mark.pointer]  # type: ignore[index]
        if re.fullmatch(r"(?=.*\d,\d)\[\s*(\d+(,\d+)?, +)+\d+(,\d+)?\s*]", written, re.DOTALL):
            return written  # as in [1,5, 2,5], which is refused later as ambiguous
    for item in node.value if isinstance(node, yaml.SequenceNode) else [node]:
        if key == "at" and isinstance(item, yaml.SequenceNode):  # a point on boxes
            texts.append(f"({','.join(_value(item, 'a point', origin))})")
            continue
        if not isinstance(item, yaml.ScalarNode):
            raise InputError(
                f"{origin}: {key} takes a value or a flat list; nesting is limited to that"
            )
        if not re.fullmatch(r"tag:yaml.org,2002:(str|int|float)", item.tag):
            raise InputError(f"{origin}: the YAML tag {quoted(item.tag)} is not supported")
        text = item.value.strip()
        texts.append(text[1:-1] if re.fullmatch("[“„‘].*[”“’]", text) else text)
    if not texts or not all(texts):
        raise InputError(f"{origin}: {key} has no value")
    return texts if isinstance(node, yaml.SequenceNode) else texts[0]
