"""The entries of κ (-Δ)^s - ν Δ, from those of (-Δ)^s."""

from fractions import Fraction

from fracfem_cli.fem.symbol import Symbol
from fracfem_cli.numerics.arithmetic import CONSTANT_SPARE_BITS, Array, ball, midpoints, working
from fracfem_cli.numerics.tridiagonal import Tridiagonal

from .entries import FULL_ACCURACY, ElementPairs, Form, Hats, hat_energy
from .theorem1 import certified_stiffness


def hat_energies(a: Array, b: Array, symbol: Symbol) -> Array:
    """Compute S_jj of hats on elements of lengths a and b."""
    energies = float(symbol.diffusion) * hat_energy(a, b, symbol.s)
    if symbol.viscosity:
        energies += float(symbol.viscosity) * (1 / a + 1 / b)
    return energies


def hats(symbol: Symbol, tolerance: float = FULL_ACCURACY) -> Form:
    """Return the form whose matrix is S."""
    return whole(Hats(symbol.s, tolerance), symbol)


def certified_whole(h: Array, symbol: Symbol, bits: int) -> Array:
    """Evaluate S for the exact lengths `h`, with `bits` proven bits in each term of every entry."""
    S = certified_stiffness(h, symbol.s, bits)
    if symbol.is_plain:
        return S
    with working(bits + CONSTANT_SPARE_BITS):
        of_ramps = ball(symbol.viscosity) / h
        local = Tridiagonal(of_ramps[:-1] + of_ramps[1:], -of_ramps[1:-1])
        return midpoints(local.add_to(S * ball(symbol.diffusion)))


def whole(form: Form, symbol: Symbol) -> Form:
    """Turn a form of (-Δ)^s into that of the symbol, on the same functions."""
    return form if symbol.is_plain else _Whole(form, symbol.diffusion, symbol.viscosity)


class _Whole(Form):
    """-Δ gives a ramp the energy 1/h. It couples neighbouring hats, and no two ramps."""

    def __init__(self, form: Form, diffusion: Fraction, viscosity: Fraction) -> None:
        super().__init__(form.s, form.tolerance)
        self.overlap = form.overlap
        self._form = form
        self._diffusion = float(diffusion)
        self._viscosity = float(viscosity)

    def diagonal(self, h: Array) -> Array:
        of_ramps = self._viscosity / h
        local = of_ramps[:-1] + of_ramps[1:] if self.overlap else of_ramps
        return self._diffusion * self._form.diagonal(h) + local

    def beside(self, h: Array) -> Array:
        local = -self._viscosity / h[1:-1] if self.overlap else 0
        return self._diffusion * self._form.beside(h) + local

    def touching(self, h: Array) -> Array:
        return self._form.touching(h)

    def apart(
        self, separated: ElementPairs, touching: ElementPairs, left: Array, right: Array
    ) -> Array:
        return self._diffusion * self._form.apart(separated, touching, left, right)

    def kernel(self, r: Array, gap: Array, left: Array, right: Array) -> Array:
        return self._diffusion * self._form.kernel(r, gap, left, right)

    def integrate(self, samples: Array, nodes: Array, weights: Array, share: Array) -> Array:
        return self._form.integrate(samples, nodes, weights, share)
