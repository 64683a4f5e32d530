from fractions import Fraction as F

import pytest

from fracfem_cli.cli.catalogue import SETTINGS, STUDIES, config_at
from fracfem_cli.inputs.run_settings import resolve

CLEAN = "# Étude\ns: 0.1\nalpha: auto\nbeta: 3\nN: [10, 1000]\ninterval: [-1, 3]\n"


@pytest.fixture
def read(tmp_path):
    def read(data):
        path = tmp_path / "config.yaml"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return resolve(STUDIES["cond"], config_at(path), SETTINGS, None)

    return read


def test_the_clean_file(read):
    settings = read(CLEAN)
    assert (settings.s, settings.N, settings.interval) == ((F(1, 10),), (10, 1000), (-1, 3))
    assert [rule.at(F(1, 10), "") for rule in settings.alpha + settings.beta] == [20, 3]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("s: 0.1", "s: 1e-1"), ("s: 0.1", "s: 1/10"), ("s: 0.1", "S: '0.1'"), ("s: 0.1", "s:0.1"),
        ("s: 0.1", "s:\t“0.1”"), ("s: 0.1", "s:\xa0.1"), ("1000", "1e3"), ("10,", "010,"),
        ("N:", "n:"), ("[10, 1000]", "10, 1000"), ("[10, 1000]", "\n  - 1000\n  - 10"),
        ("alpha: auto", "alpha: 2/s"), ("alpha: auto", "Alpha: AUTO"), ("alpha", "α"),
        ("beta", "β"), ("[-1, 3]", "(−1, 3)"), ("[-1, 3]", "-1,3"), ("\n", "\r\n"), ("\n", "\r"),
        ("# Étude", "---\nexact: null"),
    ],
)  # fmt: skip
def test_other_spellings(read, old, new):
    assert read(CLEAN.replace(old, new)) == read(CLEAN)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(read, encoding):
    assert read(CLEAN.encode(encoding)) == read(CLEAN)


LAUGHS = "a: &a [1, 1]\n" + "".join(
    f"{new}: &{new} [{', '.join(['*' + old] * 9)}]\n"
    for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("s: 0,3", ["ambiguous", "decimal comma"]),
        ("s: [0,3]", ["decimal comma"]),
        ("s: 0.3\nalpha: 2,5", ["ambiguous"]),
        ("s: 0.3\nalpha: 1,5, 2,5", ["ambiguous"]),
        ("s: 0.3\nalpha: [1,5, 2]", ["ambiguous"]),
        ("s: 0.3\nN: 16 32", ["commas"]),
        ("s: 0.1:0.9", ["0.1,0.2,0.3"]),
        ("s: 0.3\nN: 16,384", ["ambiguous"]),
        ("s: 0.3\nN: 2.000", ["ambiguous"]),
        ("s: 0.3\ninterval: 1:3", ["ambiguous", "[1, 3]"]),
        ("s: 0.3\nN: 16\nS: 0.4", ["twice", "line 1", "line 3"]),
        ("s: 0.3\nalpah: 4", ["line 2", "Did you mean alpha?"]),
        ("s: 1.8", ["(-Δ)^(α/2)", "s = 0.9"]),
        ("alpha: 1.5", ["s is required", "mesh grading"]),
        ("s: 0.3\nalpha: 0.5", ["at least 1"]),
        ("s: 0.3\nboundary: 1", ["give that as `exterior`"]),
        ("s: 0.3\ng: x", ["`exterior`"]),
        ("s: 0.3\nN: 1e12", ["limit of 16777216"]),
        ("s: 0.3\nN: 16..500", ["never gives 500"]),
        ("s: 0.3\nprecision: 1e9", ["limit of 1000"]),
        ("s: 9^9^9^9", ["limit"]),
        ("s: " + "[" * 5000, ["limit of 40"]),
        (LAUGHS, ["limit of 20"]),
        ("s: &a [*a]", ["flat list"]),
        ("s: !!python/object/apply:os.getcwd []", ["no value"]),
        ("s: !!python/name:os.getcwd x", ["tag"]),
        ("s = 0.3", ["key: value"]),
        ("s: 0.3\n  N: 16", ["line 2"]),
        ("s: 0.3\nf:", ["f has no value"]),
        ("s: 0.3\nmesh: unifrom", ["Did you mean uniform?"]),
        ("s: 0.3\nmesh: absent.txt", ["cannot read the node file"]),
        ("s: 0.3\nmesh: symmetric\nN: 7", ["even N"]),
        ("s: 0.3\nsolver: hierarchical\nprecision: 30", ["double precision only"]),
        ("s: 0.3\nN: 1e6\nsolver: dense", ["GiB", "solver: hierarchical"]),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_bad_configs_exit_2_and_write_nothing(fracfem, tmp_path, text, words):
    (tmp_path / "bad.yaml").write_text(text, encoding="utf-8")
    run = fracfem("cond --config bad.yaml", status=2)
    assert all(word in run.text for word in words), run.text
    assert not run.out.exists()
