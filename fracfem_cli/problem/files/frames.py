"""The labels that pandas and R give to rows and columns which have none. They look like data."""

import re
from dataclasses import replace

from .layout import counts
from .tables import Table

_UNNAMED = ("", "unnamed:0")


def with_named_columns(text: str) -> str:
    """Put words in place of a header 0,1,…

    Without a corner above an index, it could be a sample. But pandas writes no float as an integer.
    """
    first, _, body = text.partition("\n")
    has_corner = first.startswith(",")
    labels = first.removeprefix(",").split(",")
    if labels != [str(k) for k in range(len(labels))]:
        return text
    has_integers = re.search(r"(?m)(^|,)-?\d+(,|$)", body)
    if not has_corner and (len(labels) == 1 or has_integers):
        return text
    return "," * has_corner + ",".join(f"column_{label}" for label in labels) + "\n" + body


def without_index(table: Table) -> Table:
    """Drop a first column that has no name and counts the rows. One column alone needs no name."""
    if not (table.titles and table.names[0] in _UNNAMED and counts(list(table.cells[:, 0]))):
        return table
    titles = table.titles[1:]
    return replace(table, titles=titles if len(titles) > 1 else [], cells=table.cells[:, 1:])


def has_labelled_axes(table: Table) -> bool:
    """Tell whether a word in the corner heads a column of coordinates, beside a row of them."""
    are_numbers = [bool(re.match(r"[-+]?\.?\d", title)) for title in table.titles]
    return len(are_numbers) > 2 and not are_numbers[0] and all(are_numbers[1:])
