"""docs/reference.md is what docs/build_reference.py makes of today's docstrings."""

import fracfem_cli
from docs import build_reference


def test_the_page_is_not_stale():
    assert build_reference.PAGE.read_text("utf-8") == build_reference.page(), "run `make reference`"


def test_the_page_has_every_public_name_once():
    listed = [name for names in build_reference.GROUPS.values() for name in names]
    assert sorted(listed) == sorted(fracfem_cli.__all__)


def test_prose_is_not_taken_for_markup():
    text = 'max |u - u_h| of ∂_t,\n    "2*pi" or 2*s, a Mesh, `solve`, `tol`, docs/time.md.'
    assert build_reference.prose(text) == (
        r'max \|u - u_h\| of ∂\_t, `"2*pi"` or 2\*s, a [`Mesh`](#class-mesh), [`solve`](#solve), '
        "`tol`, [time.md](time.md)."
    )
