"""Write docs/reference.md from the docstrings of the public names. `make reference` runs this.

Only docstrings, parameter names and defaults are read. Annotations are left out, since their text
differs between versions of Python and NumPy.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import fracfem_cli

PAGE = Path(__file__).with_name("reference.md")
GROUPS = {
    "Solving": ["solve", "eigenpairs", "evolve", "conditioning"],
    "Results": ["MeshFunction", "Solution", "Eigenfunction", "Trajectory", "Conditioning"],
    "Meshes of an interval": [
        "beta_mesh",
        "symmetric_mesh",
        "uniform_mesh",
        "geometric_mesh",
        "mesh_from_nodes",
        "read_mesh",
        "Mesh",
    ],
    "Meshes in two and three dimensions": [
        "box_mesh",
        "triangle_mesh",
        "mesh_from_triangles",
        "BoxMesh",
        "TriangleMesh",
    ],
    "Matrices": ["stiffness_matrix", "stiffness_operator", "mass_matrix", "load_vector"],
    "Errors": ["InputError", "AccuracyError"],
}
INTRODUCTION = """\
<!-- `make reference` writes this page from the docstrings. Edit those. -->

# Library reference

These are all the public names. [The guide](library.md) shows how they work together, and `help`
on each gives the text below. The examples assume `import fracfem as ff`. The package behind
it, `fracfem_cli`, exports the same names; its submodules, and names that begin with an underscore,
may change.

- u is the true solution and u_h the computed one, and likewise λ and λ_h.
- A *number or str* is read exactly: the float `0.1` means 1/10, and `"20/3"` and `"2*pi"` are
  allowed.
- A function of the position is a number, a str with [a formula](formulas.md),
  [a callable](library.md#functions), an array of values at all nodes, or the path of
  [a file of samples](data-files.md)."""
WIDTH = 88  # of a signature

PUBLIC = {name: getattr(fracfem_cli, name) for name in fracfem_cli.__all__}
CLASSES = [name for name, thing in PUBLIC.items() if inspect.isclass(thing)]
# What is not plain prose: a page of the manual, code, a mapping or a string, and a class.
MARKED = re.compile(rf"""(docs/[\w-]+\.md|`.*?`|\{{.*?\}}|".*?"|\b(?:{"|".join(CLASSES)})\b)""")


class Entry(NamedTuple):
    """`name : kind` in a section of a docstring, and the indented text below it."""

    name: str
    kind: str
    text: str


def sections(thing: object) -> tuple[list[str], dict[str, str]]:
    """Split a docstring in NumPy's style into its opening paragraphs and its sections."""
    opening, *rest = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(thing) or "")
    return opening.split("\n\n"), dict(zip(rest[::2], rest[1::2], strict=True))


def entries(section: str) -> Iterator[Entry]:
    for block in re.split(r"\n(?=\S)", section):
        head, _, text = block.partition("\n")
        name, _, kind = head.rpartition(" : ")
        yield Entry(name, kind.removesuffix(", optional"), text)


def title_of(name: str) -> str:
    """Anchors ignore case, so `Conditioning` needs a word more than `conditioning`."""
    return f"class {name}" if name in CLASSES else name


def link_to(name: str) -> str:
    return f"[`{name}`](#{title_of(name).lower().replace(' ', '-')})"


def marked_up(part: str) -> str:
    if part.startswith("docs/"):
        target = part.removeprefix("docs/")
        return f"[{target}]({target})"
    code = part.strip("`")
    return link_to(code) if code in PUBLIC else f"`{code}`"


def prose(text: str) -> str:
    """Markdown on one line. An underscore within a word needs no escape."""
    parts = MARKED.split(" ".join(text.split()))
    parts[::2] = [re.sub(r"[*|]|(?<!\w)_|_(?!\w)", r"\\\g<0>", part) for part in parts[::2]]
    parts[1::2] = map(marked_up, parts[1::2])
    return "".join(parts)


def table(heads: list[str], rows: list[list[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def signature(name: str, function: Callable[..., Any]) -> str:
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    listed = str(inspect.Signature(parameters)).replace("'", '"')
    lines = [name]
    for word in listed.split(" "):
        if lines[-1] == name:
            lines[-1] += word
        elif len(lines[-1]) + len(word) < WIDTH:
            lines[-1] += f" {word}"
        else:
            lines.append(" " * (len(name) + 1) + word)
    return "\n".join(["```py", *lines, "```"])


def section(title: str, text: str) -> str:
    if title == "Examples":
        return f"```pycon\n{text}\n```"
    if title in ("Parameters", "Attributes"):
        rows = [
            [f"`{entry.name.replace(', ', '`, `')}`", prose(entry.kind), prose(entry.text)]
            for entry in entries(text)
        ]
        return table([title.lower().removesuffix("s"), "type", "meaning"], rows)
    if title in ("Returns", "Raises", "Warns"):
        return "\n\n".join(outcome(title, entry) for entry in entries(text))
    raise ValueError(f"the reference has no place for a section {title!r}")


def outcome(verb: str, entry: Entry) -> str:
    name = f"`{entry.name}`, " if entry.name else ""
    text = prose(entry.text)
    rest = f". {text}" if verb == "Returns" else f" {text[0].lower()}{text[1:]}"  # "if ..."
    return f"**{verb}** {name}{prose(entry.kind)}{rest}"


def described(thing: object) -> Iterator[str]:
    paragraphs, titled = sections(thing)
    yield from map(prose, paragraphs)
    for title, text in titled.items():
        yield section(title, text)


def methods(name: str, kind: type) -> Iterator[str]:
    for key, member in vars(kind).items():
        if inspect.isfunction(member) and (key == "__call__" or not key.startswith("_")):
            is_call = key == "__call__"
            yield f"#### Calling a {name}" if is_call else f"#### {name}.{key}"
            yield signature("u" if is_call else f"u.{key}", member)
            yield from described(member)


def blocks() -> Iterator[str]:
    yield INTRODUCTION
    rows = [[group, ", ".join(map(link_to, names))] for group, names in GROUPS.items()]
    yield table(["for", "see"], rows)
    for group, names in GROUPS.items():
        yield f"## {group}"
        for name in names:
            yield f"### {title_of(name)}"
            if name in CLASSES:
                yield from described(PUBLIC[name])
                yield from methods(name, PUBLIC[name])
            else:
                yield signature(f"ff.{name}", PUBLIC[name])
                yield from described(PUBLIC[name])


def page() -> str:
    return "\n\n".join(blocks()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
