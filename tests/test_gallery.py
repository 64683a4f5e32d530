"""Each example runs by its command and by its Python, and both give what the gallery says.

The numbers after "Ours:" in docs/gallery.md are regression values. The package printed them, by the
command above each one there. The page's Python is fenced as `py`, so tests/test_docs.py does not
run it once more.
"""

import math
import re
from pathlib import Path

import promises
import pytest

ROOT = Path(__file__).parents[1]
GALLERY = (ROOT / "docs/gallery.md").read_text("utf-8")
# Where the number stands, its true value, and the error that the config allows it. The closed
# forms are in docs/gallery.md, and that of exit_time is √(1 - x²). For the two eigenvalues:
#   PYTHONPATH=tests/truth python -m remake spectra  (oscillator)
#   PYTHONPATH=tests/truth python -m remake l_shape  (l_modes)
# Those of subdiffusion, fisher_kpp and disc_modes are by the methods of benchmarks/honesty/truths/.
KNOWN = {
    "exit_time": ("values", "u", 0, 0.8, 1e-5),
    "exit_probability": ("values", "u", 0, 2 / 3, 1e-5),
    "drift": ("values", "u", 0, 0.5**0.5, 1e-5),
    "subdiffusion": ("values", "u", -1, 0.00508559, 5e-6),
    "quartic_well": ("values", "u", -1, 1 / math.pi, 1e-3),
    "fisher_kpp": ("values", "u", -1, 0.59565, 1e-3),
    "oscillator": ("eigenvalues", "eigenvalue", 0, 1.0187929716, 1.1e-6),
    "heat": ("values", "u", -1, 0.5, 1e-4),
    "benjamin_ono": ("values", "u", 0, 2, 2e-5),
    "dislocation": ("values", "u", 0, 0.5, 1e-5),
    "allen_cahn": ("history", "u_max", -1, 0.95, 0.05),  # near the stable state, and below it
    "l_modes": ("eigenvalues", "extrapolated", 5, 9.63972, 1e-3),
    "disc_modes": ("eigenvalues", "extrapolated", 0, 2.006119, 2e-5),
}
# The gallery quotes the number of KNOWN, except where that would hardly depend on the problem.
QUOTED = {"allen_cahn": ("history", "integral", -1)}
INTRODUCTION, *SECTIONS = GALLERY.split("\n### ")
each_example = pytest.mark.parametrize(
    "path", sorted(ROOT.glob("configs/examples/*")), ids=lambda path: path.stem
)


def command_of(path):
    return re.search(r"#   (fracfem .*)", path.read_text("utf-8"))[1]


def section_of(path):
    [section] = [section for section in SECTIONS if fenced("sh", section) == command_of(path)]
    return section


def fenced(language, text):
    [block] = re.findall(rf"(?s)```{language}\n(.*?)\n```", text)
    return block


def quoted_for(path):
    quoted = re.search(r"Ours: (\d\.\d+)", section_of(path))[1]
    return pytest.approx(float(quoted), abs=2 * promises.half_unit(quoted))


def test_every_section_has_its_config_equation_and_picture():
    assert len(SECTIONS) == len(KNOWN)
    for name in KNOWN:
        section = section_of(ROOT / f"configs/examples/{name}.yaml")
        assert "=" in fenced("math", section)
        assert f"(gallery/{name}.png)" in section


@pytest.mark.long
@each_example
def test_the_command(fracfem, path):
    run = fracfem(f"{command_of(path).split()[1]} --config '{path}'")
    table, column, row, truth, allowed = KNOWN[path.stem]
    assert run.column(table, column)[row] == pytest.approx(truth, abs=allowed)
    table, column, row = QUOTED.get(path.stem, (table, column, row))
    assert run.column(table, column)[row] == quoted_for(path)


@pytest.mark.long
@each_example
def test_the_python(path, capsys):
    exec(fenced("py", INTRODUCTION) + "\n" + fenced("py", section_of(path)), {})
    printed = float(capsys.readouterr().out)
    assert printed == quoted_for(path)
    if path.stem not in QUOTED:
        *_, truth, allowed = KNOWN[path.stem]
        assert printed == pytest.approx(truth, abs=allowed)
