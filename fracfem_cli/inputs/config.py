"""A YAML config as text values. YAML's own typing would read 010 as 8 and 1e-1 as a word."""

import re
from pathlib import Path
from typing import NamedTuple, cast

import yaml

from fracfem_cli import limits
from fracfem_cli.errors import InputError
from fracfem_cli.problem.values import suggestion
from fracfem_cli.text import decode, quoted, read_bytes

from .other_keys import hint_on_key

_SPELLINGS = {"n": "N", "α": "alpha", "β": "beta", "parameters": "params", "constants": "params"}
# Boxes without quotes, as in [0,1]x[0,3], which YAML would take for a list.
_BARE_BOXES = r"(?mi)^( *(?:domain *:|-) +)(\[[^]'\"#\n]*\] *[xX*×^²³][^'\"#\n]*?)(?= *(#|$))"
# A list such as [1,5, 2,5], whose commas may be decimal, and the keys for which that is likely.
_DECIMAL_COMMAS = r"(?=.*\d,\d)\[\s*(\d+(,\d+)?, +)+\d+(,\d+)?\s*]"
_DECIMAL_KEYS = ("s", "alpha", "beta")
_NULLS = ("null", "Null", "NULL", "~")


class Raw(NamedTuple):
    """A setting as it was written."""

    value: str | list[str]
    origin: str  # for messages
    folder: Path | None = None  # that of its config; None for a flag
    spelling: str = ""  # of its key in that config
    under: "Raw | None" = None  # the config's setting that this flag adds to

    def place(self, key: str) -> str:
        return self.origin if self.folder is None else f"{self.origin} ({key})"

    def overrides(self, other: "Raw") -> bool:
        """Tell whether this is a flag and the other comes from a config."""
        return self.folder is None and other.folder is not None


def read_config(path: Path, keys: list[str]) -> dict[str, Raw]:
    """Read the settings of a config, which may use these keys. A null leaves its key unset."""
    text = decode(read_bytes(path, "config", limits.MAX_CONFIG_BYTES), path)
    settings: dict[str, Raw] = {}
    lines: dict[str, int] = {}
    for key_node, node in _entries(_repaired(text), path):
        line = key_node.start_mark.line + 1
        origin = f"{path}, line {line}"
        key = _key(key_node, origin, keys)
        if key in lines:
            raise InputError(f"{path}: {key} is given twice, on line {lines[key]} and line {line}")
        lines[key] = line
        if node.value not in _NULLS:
            settings[key] = Raw(_value(node, key, origin), origin, path.parent, key_node.value)
    return settings


def _repaired(text: str) -> str:
    """Mend what is not valid YAML, but has only one possible meaning here."""
    text = text.replace("\t", "  ").replace("： ", ": ")
    text = re.sub(r"(?m)^( *\w+ *)[:：](?=\S)", r"\1: ", text)  # no space after a key's colon
    text = re.sub(r"(?m)^```.*", "", text)  # the fence of a block copied from Markdown
    return re.sub(_BARE_BOXES, r"\1'\2'", text)


def _entries(text: str, path: Path) -> list[tuple[yaml.Node, yaml.Node]]:
    """Return the keys and values of the one mapping that the text holds, or none if it is empty."""
    try:
        _check_size(text, path)
        documents = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value]
    except yaml.YAMLError as error:
        raise _syntax_error(error, path) from None
    if not documents:
        return []
    if len(documents) > 1 or not isinstance(documents[0], yaml.MappingNode):
        raise InputError(f"{path} must be one YAML document of `key: value` lines, as in `s: 0.3`")
    return documents[0].value


def _syntax_error(error: yaml.YAMLError, path: Path) -> InputError:
    mark = getattr(error, "problem_mark", None)
    where = f"{path}, line {mark.line + 1}" if mark else str(path)
    problem = getattr(error, "problem", None) or getattr(error, "reason", error)
    return InputError(
        f"{where}: not valid YAML ({problem})",
        "Write one `key: value` a line, and put a formula in quotes.",
    )


def _check_size(text: str, path: Path) -> None:
    """Refuse deep nesting and many aliases, before any node is built from them."""
    depth = 0
    aliases = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        elif isinstance(event, yaml.AliasEvent):
            aliases += 1
        if depth > limits.MAX_NESTING:
            raise InputError(
                f"{path} is nested deeper than the limit of {limits.MAX_NESTING} levels"
            )
        if aliases > limits.MAX_ALIASES:
            raise InputError(f"{path} exceeds the limit of {limits.MAX_ALIASES} YAML aliases")


def _key(node: yaml.Node, origin: str, keys: list[str]) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise InputError(f"{origin}: a key must be a word")
    word = node.value.strip("“”‘’ ").lower().replace("-", "_")
    key = _SPELLINGS.get(word, word)
    if key in keys:
        return key
    hint = hint_on_key(word) or suggestion(word, keys)
    raise InputError(f"{origin}: unknown key {quoted(node.value)}", hint)


def _value(node: yaml.Node, key: str, origin: str) -> str | list[str]:
    """Return the text of a value, or those of a list's items."""
    if key == "params" and not isinstance(node, yaml.ScalarNode):
        return _assignments(node, origin)
    is_list = isinstance(node, yaml.SequenceNode)
    if is_list and key in _DECIMAL_KEYS:
        written = _source_text(node)
        if re.fullmatch(_DECIMAL_COMMAS, written, re.DOTALL):
            return written  # it is refused later as ambiguous
    items = node.value if is_list else [node]
    texts = [_item_text(item, key, origin) for item in items]
    if not texts or not all(texts):
        raise InputError(f"{origin}: {key} has no value")
    return texts if is_list else texts[0]


def _assignments(node: yaml.Node, origin: str) -> list[str]:
    """Write a mapping as `name=value` for each entry. A list may hold mappings or such texts."""
    if isinstance(node, yaml.ScalarNode):
        return [_item_text(node, "params", origin)]
    if isinstance(node, yaml.SequenceNode):
        return [text for item in node.value for text in _assignments(item, origin)]
    texts = []
    for name_node, value_node in node.value:
        name = _item_text(name_node, "params", origin)
        value = _value(value_node, f"the parameter {name}", origin)
        texts.append(
            f"{name}=[{'; '.join(value)}]" if isinstance(value, list) else f"{name}={value}"
        )
    return texts


def _source_text(node: yaml.Node) -> str:
    source = cast(str, node.start_mark.buffer)  # None only if YAML reads from a stream
    return source[node.start_mark.pointer : node.end_mark.pointer]


def _item_text(item: yaml.Node, key: str, origin: str) -> str:
    if key == "at" and isinstance(item, yaml.SequenceNode):  # a point on boxes
        coordinates = _value(item, "a point", origin)
        return f"({','.join(coordinates)})"
    if not isinstance(item, yaml.ScalarNode):
        raise InputError(
            f"{origin}: {key} takes a value or a flat list; nesting is limited to that"
        )
    if not re.fullmatch(r"tag:yaml.org,2002:(str|int|float)", item.tag):
        raise InputError(f"{origin}: the YAML tag {quoted(item.tag)} is not supported")
    text = item.value.strip()
    has_typographic_quotes = re.fullmatch("[“„‘].*[”“’]", text)
    return text[1:-1] if has_typographic_quotes else text
