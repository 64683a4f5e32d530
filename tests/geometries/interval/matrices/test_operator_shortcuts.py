"""The FFT and sampled stacks: they save blocks where they apply, and are not used elsewhere."""

from fractions import Fraction as F

import numpy as np
import promises
import pytest

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.matrices import hierarchical, rough, stacks, toeplitz
from fracfem_cli.geometries.interval.matrices.dense import assemble
from fracfem_cli.geometries.interval.matrices.entries import FULL_ACCURACY
from fracfem_cli.geometries.interval.matrices.near_field import NearField
from fracfem_cli.geometries.interval.matrices.unknowns import Increments, Nodal
from fracfem_cli.geometries.interval.matrices.whole_symbol import hats


@pytest.fixture
def blocks(monkeypatch):
    """The sizes of the batches of exact blocks that have been computed."""
    sizes = []
    compute = NearField.blocks

    def counted(near_field, batch):
        sizes.append(len(batch))
        return compute(near_field, batch)

    monkeypatch.setattr(NearField, "blocks", counted)
    return sizes


def smooth_lengths(N):
    return np.linspace(1, 2, N) ** 2.5


def assert_classical_product(h):
    """For s = 1, S takes nodal values to the jumps of their slope."""
    v = np.random.default_rng(0).uniform(-1, 1, len(h) - 1)
    truth = -np.diff(np.diff(np.pad(v, 1)) / h)
    product = hierarchical.fast_operator(Nodal(h), Symbol(F(1))) @ v
    assert product == pytest.approx(truth, abs=promises.PRODUCT * 4 / h.min())


@pytest.mark.guards(toeplitz, "_WORTHWHILE", np.inf)
@pytest.mark.guards(toeplitz, "_LENGTH_ROUNDING", 0)
def test_a_mesh_that_is_uniform_to_rounding_needs_no_hierarchical_matrix(monkeypatch):
    monkeypatch.delattr(hierarchical, "Hierarchical")
    assert_classical_product(np.tile([1, 1 + promises.EPS], 1024))


@pytest.mark.guards(toeplitz, "_LENGTH_ROUNDING", 1e-6)
def test_a_nearly_uniform_mesh_is_not_taken_for_uniform():
    assert_classical_product(np.tile([1, 1 + 1e-9], 1024))


@pytest.mark.guards(stacks, "_BLOCKS_PER_SAMPLE", np.inf)
def test_a_smooth_mesh_needs_few_of_its_blocks(blocks):
    h = smooth_lengths(2**15)
    assert_classical_product(h)
    assert sum(blocks) < len(h) / hierarchical._LEAF / 2  # not two for each leaf


@pytest.mark.guards(stacks, "_are_smooth", lambda *arguments: True)
def test_one_odd_element_is_not_smoothed_away():
    h = smooth_lengths(2**13)
    h[len(h) // 2 + 460] *= 1 + 1e-9
    assert_classical_product(h)


@pytest.mark.guards(stacks, "_has_converged", lambda *arguments: True)
@pytest.mark.guards(stacks, "_TAIL", 1)
@pytest.mark.parametrize("columns", [1, 5])
def test_blocks_that_vary_faster_than_their_lengths_stay_accurate(columns):
    """They are even about the middle of the stack, so that every other term vanishes."""
    places = np.linspace(-1, 1, 1001)

    def compute(numbers):
        return 2 + np.cos(places[numbers, None, None] * np.arange(12).reshape(3, 4))

    stack = stacks.sampled(compute, np.exp(places)[:, None], stacks.TO_ROUNDING)
    x = np.random.default_rng(0).uniform(1, 2, (len(places), 4, columns))
    blocks = compute(np.arange(len(places)))
    assert stack @ x == pytest.approx(blocks @ x, rel=promises.PRODUCT)
    y = x[:, :3]
    assert stack.T @ y == pytest.approx(blocks.swapaxes(1, 2) @ y, rel=promises.PRODUCT)


@pytest.mark.parametrize("s", ["0.05", "0.5", "1.45"])
def test_each_interpolated_entry_is_that_of_the_dense_matrix(s):
    assert_entries(Symbol(F(s)))


@pytest.mark.guards(hierarchical, "_LENIENCY", 0)
def test_entries_that_are_tiny_beside_the_diagonal_keep_their_digits():
    assert_entries(Symbol(F("0.1"), viscosity=F(10**9)))


def assert_entries(symbol):
    """An entry depends only on the elements between its hats, so a part of the mesh has it too."""
    h = smooth_lengths(2**13)
    start, size = 3500, 600
    columns = np.arange(300, 332, 5)
    units = np.zeros((len(h) - 1, len(columns)))
    units[start + columns, np.arange(len(columns))] = 1
    computed = hierarchical.hierarchical(Nodal(h), symbol) @ units
    S = assemble(h[start : start + size + 1], hats(symbol))
    assert computed[start : start + size] == pytest.approx(
        S[:, columns], rel=promises.PRODUCT, abs=0
    )


@pytest.mark.parametrize("basis", [Nodal, Increments])
@pytest.mark.parametrize(
    ("resolution", "error"), [(rough.THREE_DIGITS, 1e-3), (rough.FIVE_DIGITS, 1e-5)]
)
def test_rough_operators_have_the_digits_of_their_names(basis, resolution, error):
    unknowns = basis(np.linspace(0.001, 1, 2001) ** 3)
    symbol = Symbol(F("0.4"))
    S = assemble(unknowns.h, unknowns.form(symbol, FULL_ACCURACY))
    v = np.random.default_rng(0).uniform(0, 1, (len(S), 3))
    product = rough.rough_matrix(unknowns, symbol, resolution) @ v
    assert (np.abs(product - S @ v) <= error * np.abs(S) @ v).all()
