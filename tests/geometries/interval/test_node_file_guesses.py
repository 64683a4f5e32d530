"""Each guess about a node file, on a text that is misread or refused without it."""

import math
import re
from fractions import Fraction as F

import pytest

import fracfem_cli as ff
from fracfem_cli.geometries.interval.files import node_files, node_tables
from fracfem_cli.geometries.interval.files.node_files import parse_nodes
from fracfem_cli.problem.files import cell_numbers, layout, lines

NODES = (F(-1), F(-1, 2), F(1, 4), F(1))
NEVER = re.compile("(?!)")


@pytest.mark.guards(lines, "_TITLE", NEVER)
def test_a_title_may_begin_with_a_number():
    assert parse_nodes("2026 study of grading\n-1\n-0.5\n0.25\n1", []).nodes == NODES


@pytest.mark.guards(lines, "_UNITS", NEVER)
def test_a_row_of_units_is_passed_over():
    assert parse_nodes("x\n[m]\n-1\n-0.5\n0.25\n1", []).nodes == NODES


@pytest.mark.guards(lines, "_LABEL", NEVER)
def test_a_row_may_have_a_label():
    assert parse_nodes("x -1 -0.5 0.25 1", []).nodes == NODES


@pytest.mark.guards(lines, "_LIST_START", NEVER)
def test_a_labelled_list_may_go_on_over_lines():
    assert parse_nodes("x = [-1\n-0.5\n0.25\n1\n];", []).nodes == NODES


@pytest.mark.guards(lines, "_comment_above", lambda *_: "")
def test_a_comment_may_be_the_header():
    assert parse_nodes("# x u\n-1 5\n-0.5 5\n0.25 5\n1 5", []).nodes == NODES


@pytest.mark.guards(lines, "_is_from_pandas", lambda _: False)
def test_the_header_of_pandas_is_no_row():
    assert parse_nodes(",0\n0,-1.0\n1,-0.5\n2,0.25\n3,1.0", []).nodes == NODES


@pytest.mark.guards(layout, "_CONSOLE", NEVER)
def test_what_a_console_prints_around_numbers_is_dropped():
    assert parse_nodes("[1] -1.00 -0.50\n[3]  0.25  1.00", []).nodes == NODES


@pytest.mark.guards(layout, "_COMMON_FACTOR", NEVER)
def test_a_common_factor_is_applied():
    assert parse_nodes("1.0e-03 *\n-1000 -500 250 1000", []).nodes == NODES


@pytest.mark.guards(layout, "_OPENS_LIST", NEVER)
def test_a_list_may_stand_in_braces():
    assert parse_nodes("{-1, -0.5, 0.25, 1}", []).nodes == NODES


@pytest.mark.guards(node_tables, "_ZERO", NEVER)
def test_columns_of_zeros_are_passed_over():
    assert parse_nodes("-1 0\n-0.5 0\n0.25 0\n1 0", []).nodes == NODES


@pytest.mark.guards(node_tables, "counts", lambda _: False)
def test_a_column_that_counts_is_passed_over():
    assert parse_nodes("0 -1\n1 -0.5\n2 0.25\n3 1", []).nodes == NODES


@pytest.mark.guards(node_tables, "_NODE_NAME", NEVER)
def test_a_column_may_be_called_nodes():
    assert parse_nodes("u,nodes\n7,-1\n3,-0.5\n5,0.25\n2,1", []).nodes == NODES


@pytest.mark.guards(layout, "_delimiter_without_points", lambda *_: ",")
def test_commas_may_be_decimal():
    assert parse_nodes("-1\n-0,5\n0,25\n1", []).nodes == NODES


@pytest.mark.guards(node_files, "_has_heading_number", lambda *_: False)
def test_a_count_may_come_first():
    assert parse_nodes("4\n-1\n-0.5\n0.25\n1", []).nodes == NODES


@pytest.mark.guards(cell_numbers, "_may_separate_thousands", lambda _: False)
def test_commas_before_three_digits_are_ambiguous():
    with pytest.raises(ff.InputError, match="thousands separator"):
        parse_nodes("1,000\n1,250\n1,500", [])


@pytest.mark.guards(node_files, "_other_readings", lambda *_: [])
def test_a_title_that_may_hold_a_node_is_noted():
    notes = []
    parse_nodes("-1.0 left end\n0\n0.5\n1", notes)
    assert any("as a title" in note for note in notes)


@pytest.mark.guards(node_files, "_LONGEST_GAP", math.inf)
def test_far_ends_are_not_added():
    assert parse_nodes("-1 -0.5 0.25 1", [], (F(-100), F(100))).nodes == NODES


@pytest.mark.guards(node_files, "_END_ROUNDING", 0)
def test_a_rounded_end_is_not_added_again():
    assert len(parse_nodes("0 0.1 0.3333333333333333", [], (F(0), F(1, 3))).nodes) == 3


@pytest.mark.guards(node_files, "_MESH_CSV_TOLERANCE", 0)
def test_a_mesh_csv_may_have_been_rounded_by_a_spreadsheet():
    text = "x,from_left,h\n-1,,\n-0.333333333333333,,0.666666666666667\n1,,1.33333333333333"
    assert parse_nodes(text, []).grid().x == pytest.approx([-1, -1 / 3, 1], rel=1e-14)


@pytest.mark.guards(node_files, "_MESH_CSV_TOLERANCE", 1)
def test_an_edited_x_in_a_mesh_csv_is_not_ignored():
    with pytest.raises(ff.InputError, match="h is not the positive step to x"):
        parse_nodes("x,from_left,h\n-1,,\n0.001,,1\n1,,1", [])
