"""The guesses that readers make about what a user meant, and the names of output folders."""

from fractions import Fraction
from pathlib import Path

import pytest

from fracfem_cli.cli.catalogue import SETTINGS, STUDIES
from fracfem_cli.errors import InputError
from fracfem_cli.inputs import folder_names, readers, run_settings
from fracfem_cli.inputs.config import Raw
from fracfem_cli.inputs.points import listed_points

NO_MATCH = "(?!)"


def never(*arguments):
    return False


def flag(text):
    return Raw(text, "a flag")


def in_config(text):
    return Raw(text, "a config", Path("folder"))


def resolved(study="cond", **raw):
    return run_settings.resolve(STUDIES[study], {"s": flag("0.3")} | raw, SETTINGS, None)


@pytest.mark.guards(readers, "_DECIMAL_COMMA", NO_MATCH)
@pytest.mark.parametrize("text", ["2,5", "1,5, 2,5"])
def test_a_decimal_comma_in_a_config_is_not_taken_for_a_list(text):
    with pytest.raises(InputError, match="ambiguous"):
        resolved(alpha=in_config(text))


@pytest.mark.guards(readers, "_THOUSANDS_COMMA", NO_MATCH)
def test_a_thousands_separator_in_a_config_is_not_taken_for_a_list():
    with pytest.raises(InputError, match="ambiguous"):
        resolved(N=in_config("16,384"))


@pytest.mark.guards(readers, "_has_zero_after_comma", never)
def test_a_comma_in_a_flag_makes_a_list_unless_a_zero_follows():
    assert resolved(N=flag("16,384")).N == (16, 384)
    with pytest.raises(InputError, match="ambiguous"):
        resolved(N=flag("4,096"))


@pytest.mark.guards(readers, "_has_lone_zero", never)
def test_a_number_that_yaml_split_at_its_comma_is_explained():
    with pytest.raises(InputError, match="decimal comma"):
        resolved(s=in_config(["0", "3"]))


@pytest.mark.guards(readers, "_refuse_decimal_commas", never)
def test_a_decimal_comma_in_a_config_does_not_become_two_points():
    assert readers.points(flag("0,5")) == (0, 5)
    with pytest.raises(InputError, match="ambiguous"):
        readers.points(in_config("0,5"))


@pytest.mark.guards(readers, "FOREIGN_RANGE", NO_MATCH)
@pytest.mark.parametrize("text", ["linspace(0,1,5)", "range(5)", "0..1"])
def test_a_range_of_another_language_gets_our_notation(text):
    with pytest.raises(InputError, match="start:step:stop"):
        readers.numbers(flag(text))


@pytest.mark.guards(readers, "_with_forward_slashes", str)
def test_a_config_from_windows_finds_its_node_file(tmp_path):
    (tmp_path / "meshes").mkdir()
    (tmp_path / "meshes/mine.txt").write_text("0 1 3")
    assert resolved(mesh=Raw(r"meshes\mine.txt", "a config", tmp_path)).interval == (0, 3)


@pytest.mark.guards(readers, "_is_misspelt_kind", never)
def test_a_bare_word_is_a_misspelt_kind_unless_it_names_a_file(tmp_path):
    mesh = Raw("unifrom", "a config", tmp_path)
    with pytest.raises(InputError, match="Did you mean uniform"):
        resolved(mesh=mesh)
    (tmp_path / "unifrom").write_text("0 1 3")
    assert resolved(mesh=mesh).N == (2,)


@pytest.mark.guards(run_settings, "_says_beta_is_alpha", never)
def test_beta_may_be_given_as_alpha():
    [case] = STUDIES["solve"].plan(resolved("solve", beta=flag("Alpha")))
    assert case.beta == case.alpha == Fraction(20, 3)


@pytest.mark.guards(run_settings, "_is_written_default", never)
def test_an_unused_default_in_a_config_gets_no_note():
    assert resolved(f=in_config("1")).notes == ()
    assert len(resolved(f=in_config("2")).notes) == 1


def test_a_flag_overrides_the_rival_setting_of_a_config():
    assert resolved(domain=flag("square"), interval=in_config("[0, 2]")).region.dimension == 2
    assert resolved(domain=in_config("square"), interval=flag("[0, 2]")).region.dimension == 1
    assert resolved(mesh=flag("uniform"), ratio=in_config("2")).ratio is None
    with pytest.raises(InputError, match="not both"):
        resolved(domain=flag("square"), interval=flag("[0, 2]"))


@pytest.mark.guards(folder_names, "_digest", lambda name, settings: "")
def test_settings_that_differ_only_in_signs_get_different_folders():
    assert resolved("solve", f=flag("2+x")).out != resolved("solve", f=flag("2*x")).out


@pytest.mark.guards(folder_names, "_MOST_CHARACTERS", None)
def test_a_long_formula_gives_a_name_that_file_systems_take():
    long_formula = "+".join(["sin(x)"] * 60)
    assert len(resolved("solve", f=flag(long_formula)).out.name) <= 255


@pytest.mark.parametrize("text", ["(0,0);(1,2)", "[(0,0),(1,2)]", "[[0, 0], [1, 2]]", "0,0;1,2"])
def test_points_may_be_listed_as_python_writes_them(text):
    assert [point.coordinates for point in listed_points(text)] == [(0, 0), (1, 2)]
