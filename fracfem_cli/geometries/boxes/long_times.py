"""The times at which the heat kernel is smooth on the mesh, all summed in one product.

On an axis the kernel is a short sum of waves, Σ c cos ξ(x - y). So G = M - D is F diag(c) Fᵀ, where
F holds the moments of the hats against cos ξx and sin ξx, and only c depends on the time.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from fracfem_cli.numerics.arithmetic import Array
from fracfem_cli.numerics.tensors import along_stack, summed_outer

from .terms import BandedTerms, Factors, Terms

# These are empirical.
_EVEN_WAVES = 6  # ξ is evenly spaced up to about so many over the axis's length
_FITTED_WAVES = 16  # the longest waves, which alone make up the kernel of a very long time
_FITTED_POINTS = 64
_NEWTON_STEPS = 12


class Waves:
    """G on one axis at these rising times, to an error of about e^-`decay` M."""

    def __init__(self, h: Array, times: Array, decay: float) -> None:
        frequencies, amplitudes = kernel_as_waves(h.sum(), times, decay)
        moments = _moments(h, frequencies)
        self.moments = np.hstack([moments.real, moments.imag])  # F, as [node, wave]
        self.amplitudes = np.hstack([amplitudes, amplitudes])  # c, as [time, wave]

    def summed(self, weights: Array) -> Array:
        """Return the weighted sum of G over the times."""
        return (self.moments * (weights @ self.amplitudes)) @ self.moments.T

    def entries(self, diagonal: bool) -> Array:
        if diagonal:
            return self.amplitudes @ self.moments.T**2
        return np.array([(self.moments * c) @ self.moments.T for c in self.amplitudes])


class WaveTerms:
    """The weighted sum over the times of the Kronecker product of each axis's G."""

    def __init__(self, axes: Sequence[Waves], weights: Array) -> None:
        self._axes = axes
        self._weights = weights
        first, *others = (axis.amplitudes for axis in axes)
        self._multiplier = summed_outer([weights[:, None] * first, *others])

    def add_product(self, values: Array, result: Array) -> None:
        transformed = along_stack([axis.moments.T for axis in self._axes], values)
        transformed *= self._multiplier
        result += along_stack([axis.moments for axis in self._axes], transformed)

    def entries(self, diagonal: bool) -> list[Array]:
        first, *others = (axis.entries(diagonal) for axis in self._axes)
        return [(self._weights * first.T).T, *others]


def long_time_terms(axes: Sequence[Waves], weights: Array) -> Terms:
    """Sum the Kronecker products of each axis's G, in whichever form takes less work."""
    if _waves_pay([axis.moments.shape for axis in axes], len(weights)):
        return WaveTerms(axes, weights)
    first, *others = (axis.entries(diagonal=False) for axis in axes)
    return BandedTerms([Factors(G) for G in (weights[:, None, None] * first, *others)])


def _waves_pay(shapes: Sequence[tuple[int, ...]], count: int) -> bool:
    """Compare the multiplications with those of `count` terms. A small mesh has too many waves."""
    nodes, waves = zip(*shapes, strict=True)
    one_way = sum(math.prod(waves[: i + 1] + nodes[i:]) for i in range(len(nodes)))
    return 2 * one_way < count * math.prod(nodes) * sum(nodes)


def kernel_as_waves(length: float, times: Array, decay: float) -> tuple[Array, Array]:
    """Return ξ and c[time, ξ], so that the heat kernel is Σ c cos ξz for all |z| ≤ `length`.

    That is a quadrature of its Fourier integral. A kernel that is much wider than the axis falls
    between the nodes near ξ = 0, so what is missing there is fitted.
    """
    width = max(length / _EVEN_WAVES, times[0] / 2)
    frequencies, spacings = _frequency_rule(length, width, times[0], decay)
    amplitudes = np.exp(-(np.outer(times, frequencies) ** 2)) * (spacings / np.pi)
    wide = times > width
    z = length * np.cos(np.linspace(0, np.pi / 2, _FITTED_POINTS))
    tau = times[wide, None]
    kernel = np.exp(-((z / (2 * tau)) ** 2)) / (2 * np.sqrt(np.pi) * tau)
    waves = np.cos(np.outer(frequencies, z))
    missing = kernel - amplitudes[wide] @ waves
    amplitudes[wide, :_FITTED_WAVES] += linalg.lstsq(waves[:_FITTED_WAVES].T, missing.T)[0].T
    return frequencies, amplitudes


def _frequency_rule(length: float, width: float, tau: float, decay: float) -> tuple[Array, Array]:
    """Return the midpoint rule in q(ξ) = ξ length/2π + a asinh(ξ width), as far as τ needs it.

    The first part resolves cos ξz. The second resolves exp(-ξ²τ²), which stays bounded up to
    arg ξ = π/4, so that the rule's error is exp(-a π²/2).
    """
    a = 2 * decay / np.pi**2

    def number(xi: Array | float) -> Array:
        return xi * length / (2 * np.pi) + a * np.arcsinh(xi * width)

    def density(xi: Array) -> Array:
        return length / (2 * np.pi) + a * width / np.hypot(1, xi * width)

    midpoints = 0.5 + np.arange(math.ceil(number(math.sqrt(decay) / tau)))
    xi = np.zeros(len(midpoints))
    for _ in range(_NEWTON_STEPS):  # q is concave, so they rise to the root
        xi += (midpoints - number(xi)) / density(xi)
    return xi, 1 / density(xi)


def _moments(h: Array, frequencies: Array) -> Array:
    """Integrate each inner hat against exp(iξx), element by element, which does not cancel."""
    half = h[:, None] / 2
    middles = np.cumsum(h)[:, None] - half - h.sum() / 2
    phases = half * np.exp(1j * middles * frequencies)
    even = phases * np.sinc(half * frequencies / np.pi)
    odd = phases * 1j * special.spherical_jn(1, half * frequencies)
    return (even + odd)[:-1] + (even - odd)[1:]
