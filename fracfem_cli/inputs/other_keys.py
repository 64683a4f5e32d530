"""What a user may have meant by a key or a flag that we do not have."""

import re

from fracfem_cli.formulas import hints

_OUTSIDE = (
    r"g|bcs?|u_?(a|b|0|d|left|right|ext\w*|out\w*)"
    "|.*(exterior|boundary|outside|dirichlet|neumann).*"
)
_MEANINGS = {
    ".*periodic.*|period|pbc": hints.NOT_PERIODIC,
    _OUTSIDE: (
        "the operator needs u on the whole outside of the interval: give that as `exterior`. "
        "`initial` is u at t = 0. Periodic and Neumann conditions are not solved"
    ),
    "t|t_?(max|end|f|final)|(final|end)_?time|time": "the final time is `until`",
    "dt|steps|nt|time_?step": "steps in time are chosen to meet `tol`",
    "ic|u_?init|init": "u at t = 0 is `initial`",
    "v": f"V is `potential`. If v is an unknown: {hints.ONE_UNKNOWN}",
    "(f|initial|u)_?[12vw]|[vw]_?0|unknowns|species|components|system|equations": hints.ONE_UNKNOWN,
    "complex|dtype": hints.NOT_COMPLEX,
    "rhs|source|load": "the right-hand side is `f`",
    "k|d|kappa|κ|eps(ilon)?|ε|diffusivity|coeff(icient)?": (
        "the coefficient of (-Δ)^s is `diffusion`. A constant for formulas goes under `params`"
    ),
    "nu|ν": "the coefficient of -Δ is `viscosity`, and that of (-Δ)^s is `diffusion`",
    "gamma|γ|caputo|time_order": "the order of the derivative in time is `time_order`, in evolve",
    "b|drift|velocity|advection|convection": "write a drift b into `f`, as in -b*u_x",
}


def hint_on_key(word: str) -> str:
    """Return a sentence on a key that other programs have, and otherwise ""."""
    for pattern, hint in _MEANINGS.items():
        if re.fullmatch(pattern, word):
            return hints.sentence(hint)
    return ""
