import re
from pathlib import Path

import pytest

from fracfem_cli.geometries.interval.matrices import entries
from fracfem_cli.paper import claims, judges

CONFIGS = Path(__file__).parents[2] / "configs"


def verdicts(run):
    lines = (run.out / "README.md").read_text(encoding="utf-8").splitlines()
    return [line.split("|")[-2].strip(" *") for line in lines if line.startswith("| [")]


def test_every_config_is_a_shipped_study():
    assert {path.stem for path in CONFIGS.glob("*.yaml")} == {*claims.SHIPPED, "box_modes"}


@pytest.mark.long
@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_config_runs_alone_as_its_comment_says(fracfem, tmp_path, path):
    command = re.search(r"#   fracfem (\w+) --config", path.read_text())[1]
    sizes = {"box": "N: 8\ns: 1", "square": "N: 4..8\ns: 0.75", "disc": "N: 2..8\ns: 0.75"}
    small = sizes.get(path.stem.split("_")[0])
    text = re.sub(r"(?m)^s: .*", "", path.read_text()) if small else path.read_text()
    (tmp_path / path.name).write_text(re.sub(r"(?m)^N: .*", small or "N: 8..32", text))
    fracfem(f"{command} --config {path.name}", out=None, plot=True)
    written = {file.suffix for file in (tmp_path / "results" / path.stem).iterdir()}
    assert {".csv", ".png", ".pdf"} <= written


@pytest.mark.slow
@pytest.mark.guards(judges, "_is_known_difference", lambda row: False)
def test_table_1(fracfem):
    """The numbers are Table 1 of Chen, Sheng and Wang (arXiv:2009.04886), for s = 0.1 to 0.45."""
    run = fracfem("reproduce --only table1")
    assert verdicts(run) == ["differs"] + ["confirmed"] * 7
    mu = run.column("table1/table1", "mu")
    assert mu[1:] == pytest.approx(
        [0.9394, 0.9032, 0.8369, 0.7167, 0.4868, 0.0113, 0.0144], abs=1e-4
    )
    assert mu[0] - 0.9505 > 0.005
    assert f"{mu[0]:.4f}" in (run.out / "table1/table1.md").read_text(encoding="utf-8")
    assert f"${mu[0]:.4f}$" in (run.out / "table1/table1.tex").read_text()


@pytest.mark.slow
def test_figure_2_and_its_report(fracfem):
    run = fracfem("reproduce --jobs 2 --only fig2a,fig2b,fig2c,limits,forms", plot=True)
    assert set(verdicts(run)) == {"confirmed"}
    for target in re.findall(r"\]\((.*?)\)", (run.out / "README.md").read_text(encoding="utf-8")):
        assert (run.out / target).exists()
    assert (run.out / "figure2.pdf").exists()


@pytest.mark.long
def test_a_corrupted_matrix_turns_the_verdicts(fracfem, monkeypatch):
    true = entries.Hats.diagonal
    monkeypatch.setattr(entries.Hats, "diagonal", lambda form, h: true(form, h) + 1e-4)
    run = fracfem("reproduce --only table1,fig2b,forms,limits", status=1)
    assert verdicts(run)[:6] == ["FAILED"] * 6  # the known difference at s = 0.1 is no excuse
    assert all(f"Failed in {name}" in run.text for name in ("fig2b", "forms", "limits"))


@pytest.mark.slow
def test_multiple_precision_is_compared_with_double(fracfem, monkeypatch):
    monkeypatch.setattr("fracfem_cli.problem.values.element_counts", lambda text: [8, 16])
    run = fracfem("reproduce --only fig1b --precision 30", status=1)  # too coarse for the law
    assert verdicts(run) == ["FAILED", "confirmed"]
    assert len(run.table("fig1b/cond")[0]["cond"]) == 31
