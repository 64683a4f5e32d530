"""Every example runs by the command in its comment, and gives what the gallery says.

The numbers after "Ours:" in docs/gallery.md are regression values. The package printed them, by the
command that follows each one there.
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


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/examples/*")), ids=lambda p: p.stem)
def test_an_example(fracfem, path):
    line = re.search(r"#   (fracfem (\w+) .*)", path.read_text())
    table, column, row, truth, allowed = KNOWN[path.stem]
    ours = fracfem(f"{line[2]} --config '{path}'").column(table, column)[row]
    assert ours == pytest.approx(truth, abs=allowed)
    quoted = re.findall(r"Ours: (\d\.\d+)", GALLERY.split(line[1])[0])[-1]
    assert ours == pytest.approx(float(quoted), abs=2 * promises.half_unit(quoted))
