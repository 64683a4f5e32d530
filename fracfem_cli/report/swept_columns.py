"""The columns that tell the cases of a sweep apart, in files and on the terminal."""

from collections.abc import Collection, Iterator, Sequence

from fracfem_cli.inputs.swept import Variable

from .tables import FAMILY, Column, Row, Table, file_table, short

_LONGEST_CELL = 14
_BRIEF_DIGITS = 8


def added_columns(variables: Sequence[Variable], present: Collection[str]) -> dict[str, str]:
    """Map the keys of the variables that a file lacks to the names that they get in it.

    A parameter with the name of another column, such as alpha in `eig`, keeps its prefix.
    """
    added: dict[str, str] = {}
    for variable in variables:
        if variable.key not in present:
            is_taken = variable.name in present or variable.name in added.values()
            added[variable.key] = variable.key if is_taken else variable.name
    return added


def widened(table: Table, constants: Sequence[Variable]) -> Iterator[Table]:
    """Add the swept constants to a table of cases: last in its file, second on the terminal."""
    if not (constants and all(constants[0].key in row for row in table.rows)):
        yield table
        return
    names = [column.name for column in table.columns]
    if table.name:
        added = added_columns(constants, names)
        rows = [row | {name: row[key] for key, name in added.items()} for row in table.rows]
        yield file_table(table.name, [*names, *added.values()], rows)
    if table.title is not None:
        first, *others = table.columns
        headings = [column.heading for column in table.columns]
        shown = [
            Column(each.key, each.key if each.symbol in headings else each.symbol, _brief)
            for each in constants
        ]
        yield table._replace(name=None, columns=[first, *shown, *others])


def joined_csv(parts: Sequence[tuple[Row, str]], variables: Sequence[Variable]) -> str:
    """Join the CSV texts of several cases, each given with the row that names its case.

    A text may lack the last columns of another, as where no exact solution is known.
    """
    texts = [text.splitlines() for _, text in parts]
    names = max((lines[0].split(",") for lines in texts), key=len)
    added = added_columns(variables, names)
    joined = [",".join([*names, *added.values()])]
    for (row, _), (header, *lines) in zip(parts, texts, strict=True):
        missing = [""] * (len(names) - len(header.split(",")))
        ending = ",".join(["", *missing, *(row[key] for key in added)])
        joined += [line + ending for line in lines]
    return "\n".join(joined) + "\n"


def family_keys(constants: Sequence[Variable]) -> tuple[str, ...]:
    """List the cells that the rows of one curve against N share."""
    return (*FAMILY, *(variable.key for variable in constants))


def _brief(text: str) -> str:
    """Show a cell as it was written, or rounded if it is long, as that of π is."""
    written = short(text)
    return written if len(written) <= _LONGEST_CELL else f"{float(text):.{_BRIEF_DIGITS}g}"


def label(row: Row, variables: Sequence[Variable]) -> str:
    return ", ".join(f"{variable.symbol} = {_brief(row[variable.key])}" for variable in variables)
