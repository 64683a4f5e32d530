"""The FFT and mirroring: they save blocks where they apply, and are not used elsewhere."""

from fractions import Fraction as F

import numpy as np
import promises
import pytest

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.geometries.interval.matrices import hierarchical, multigrid, toeplitz
from fracfem_cli.geometries.interval.matrices.near_field import NearField
from fracfem_cli.geometries.interval.matrices.unknowns import Nodal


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


@pytest.fixture
def early_mirroring(monkeypatch):
    monkeypatch.setattr(hierarchical, "_WORTH_MIRRORING", 0)  # as on a larger mesh


def assert_classical_product(h):
    """For s = 1, S takes nodal values to the jumps of their slope."""
    v = np.random.default_rng(0).uniform(-1, 1, len(h) - 1)
    truth = -np.diff(np.diff(np.pad(v, 1)) / h)
    product = hierarchical.fast_operator(Nodal(h), Symbol(F(1))) @ v
    assert product == pytest.approx(truth, abs=promises.PRODUCT * 4 / h.min())


@pytest.mark.guards(toeplitz, "_WORTHWHILE", np.inf)
@pytest.mark.guards(toeplitz, "_LENGTH_ROUNDING", 0)
def test_the_blocks_of_a_mesh_that_is_uniform_to_rounding_do_not_grow_in_number(blocks):
    lengths = np.array([1, 1 + promises.EPS])
    assert_classical_product(np.tile(lengths, 1024))
    on_the_smaller_mesh = sum(blocks)
    blocks.clear()
    assert_classical_product(np.tile(lengths, 2048))
    assert sum(blocks) == on_the_smaller_mesh


@pytest.mark.guards(toeplitz, "_LENGTH_ROUNDING", 1e-6)
def test_a_nearly_uniform_mesh_is_not_taken_for_uniform():
    assert_classical_product(np.tile([1, 1 + 1e-9], 1024))


@pytest.mark.guards(hierarchical, "worth_mirroring", lambda h: False)
@pytest.mark.usefixtures("early_mirroring")
def test_a_symmetric_mesh_needs_about_half_the_blocks(blocks):
    half = np.linspace(1, 2, 512)
    assert_classical_product(np.concatenate([half, 1.001 * half[::-1]]))
    without_symmetry = sum(blocks)
    blocks.clear()
    assert_classical_product(np.concatenate([half, half[::-1]]))
    assert sum(blocks) < 0.6 * without_symmetry


@pytest.mark.guards(multigrid, "worth_mirroring", lambda h: False)
@pytest.mark.usefixtures("early_mirroring")
def test_coarsening_keeps_a_mesh_symmetric():
    """Beside a short element, dropping every other node from the left would not."""
    half = np.array([1, 1, 1, 1, 1, 1e-3, 1, 1, 1, 1, 1, 1])
    h = np.concatenate([half, half[::-1]])
    kept = multigrid._kept_nodes(h)
    assert len(kept) < len(h)
    assert kept.tolist() == (len(h) - kept[::-1]).tolist()
