"""Figures, drawn in a second process if the command line has started one.

Matplotlib takes a second to load itself, its fonts and its PDF writer, which is more than most runs
compute. The second process does that meanwhile. If it fails, whatever the cause, the figure is
drawn here, and the files are the same.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from .folder import Writer, writer

if TYPE_CHECKING:  # the process starts before NumPy is imported
    from .panels import Panel

_processes: list["subprocess.Popen[bytes]"] = []  # none, or the one that is ready for a figure


@contextmanager
def second_process() -> Iterator[None]:
    """Let another process draw the figures that are asked for inside this block."""
    # It is to import this very package, and to start no threads that spin while they wait.
    environment = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | environment,
        )
        _processes.append(process)
    try:
        yield
    finally:
        _stop()


def figure_files(name: str, panels: list["Panel"]) -> dict[str, Writer]:
    """Draw the panels as one figure, and return writers of name.png and name.pdf."""
    contents = _drawn_elsewhere(name, panels)
    if contents is None:
        from . import drawing  # slow to import

        contents = drawing.figure_files(name, panels)
    return {file_name: writer(content) for file_name, content in contents.items()}


def _drawn_elsewhere(name: str, panels: list["Panel"]) -> dict[str, bytes] | None:
    if not _processes:
        return None
    [process] = _processes
    assert process.stdin and process.stdout
    contents = None
    try:
        with suppress(Exception):
            pickle.dump((name, panels), process.stdin)
            process.stdin.flush()
            contents = pickle.load(process.stdout)
    finally:
        if contents is None:  # also after Ctrl-C: a late answer would be taken for the next one
            _stop()
    return contents


def _stop() -> None:
    while _processes:
        with suppress(OSError), _processes.pop() as process:  # which closes the pipes, and waits
            process.kill()


def _serve() -> None:
    """Draw what is sent. The end of the input, as when the command was killed, ends this too."""
    gc.disable()  # imports make many objects, and no garbage
    from . import drawing

    drawing.load_fonts()
    gc.freeze()
    gc.enable()
    while True:
        name, panels = pickle.load(sys.stdin.buffer)
        pickle.dump(drawing.figure_files(name, panels), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
