"""What meshio does not do for a Gmsh file: pass over its physical groups, and keep its tags."""

import io
import re
from collections.abc import Callable

import numpy as np

from fracfem_cli.errors import InputError
from fracfem_cli.numerics.arithmetic import Array

Reader = Callable[[str, int], Array]  # takes the next so many numbers of a type

_HEADER = re.compile(rb"\$MeshFormat\s+(?P<version>\S+) +(?P<binary>[01]) +(?P<size>[48])\b")
_SAVE_AS = "Save it with `gmsh -format msh41` or `-format msh22`."


def is_binary(data: bytes) -> bool:
    header = _HEADER.search(data)
    return header is not None and header["binary"] == b"1"


def bare(data: bytes) -> bytes:
    """Keep the nodes and elements. meshio fails where only some elements have a physical group."""
    header = _HEADER.search(data)
    if not header or not re.fullmatch(rb"2(\.\d)?|4\.1", header["version"]):
        raise InputError("of Gmsh's formats, only 2.2 and 4.1 are read", _SAVE_AS)
    names = (b"MeshFormat", b"Nodes", b"Elements")
    return b"".join(b"$%s\n%s$End%s\n" % (name, _section(data, name), name) for name in names)


def _section(data: bytes, name: bytes) -> bytes:
    start = re.search(rb"\$%s\r?\n" % name, data)
    end = data.find(b"$End" + name, start.end()) if start else -1
    if not start or end < 0:
        raise InputError(f"its section ${name.decode()} is missing or cut short", _SAVE_AS)
    return data[start.end() : end]


def node_tags(data: bytes) -> Array:
    """The tags in the order of the file, which meshio has already read without a fault."""
    header = _HEADER.search(data)
    assert header
    nodes = _section(data, b"Nodes")
    binary = header["binary"] == b"1"
    if header["version"].startswith(b"2"):
        count, _, rows = nodes.partition(b"\n")
        if binary:
            return np.frombuffer(rows, "i4, 3f8", int(count))["f0"].astype(int)
        return np.array(rows.split()[: 4 * int(count) : 4], dtype=float).astype(int)
    take = _binary_reader(nodes) if binary else _text_reader(nodes)
    size = f"u{int(header['size'])}"
    tags = []
    for _ in range(int(take(size, 4)[0])):
        take("i4", 3)  # the entity
        count_in_block = int(take(size, 1)[0])
        tags.append(take(size, count_in_block))
        take("f8", 3 * count_in_block)
    return np.concatenate(tags).astype(int)


def _binary_reader(data: bytes) -> Reader:
    stream = io.BytesIO(data)
    return lambda kind, count: np.frombuffer(stream.read(count * np.dtype(kind).itemsize), kind)


def _text_reader(data: bytes) -> Reader:
    take = _binary_reader(np.array(data.split(), dtype=float).tobytes())
    return lambda kind, count: take("f8", count)
