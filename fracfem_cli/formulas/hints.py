"""What a user may have meant by a name that formulas do not have."""

import difflib
import re
from collections.abc import Collection

# What is not solved.
NOT_COMPLEX = "complex values are not supported; if the problem is linear, solve for each part"
NOT_PERIODIC = (
    "a periodic domain is not supported, since this operator takes u on all of space; give u "
    "outside as `exterior`, or take infinite ends"
)
ONE_UNKNOWN = "systems are not supported, so there is no second unknown beside u"
CONSTANT_ORDER = "a variable order is not supported, so s has to be a constant"

NOT_FINITE = "only the ends of the domain may be infinite, so write a large number"
_NAMES = (
    "the names are x, s, pi and e, on boxes y and z, in f also u and u_x, and in evolve t. Give "
    "any other constant in `params`"
)
_MEANINGS = {
    "alpha|α": "for the order α of (-Δ)^(α/2), write (2*s), or give alpha=2*s in `params`",
    "inf|infinity|infty|oo|nan": NOT_FINITE,
    "i|j|im|imag|real|conj|complex": NOT_COMPLEX,
    ".*periodic.*": NOT_PERIODIC,
    "neumann|robin": "only u itself can be given outside the domain, as `exterior`",
    "[vw](_?[xyzt]+)?|u_?[12]": f"{ONE_UNKNOWN}. Give a constant in `params`",
    "time": "the time is t",
    "tau|τ": "the time is t. Give a constant in `params`",
    "u_?(xx|yy|zz)|lap|laplacian": "for ν Δu set `viscosity`; f may hold only first derivatives",
    "u_?t+": "evolve has u_t on its left side, and wave equations are not solved",
    "u_?[xyz]+|d[ux]+|grad|diff|div": "f may hold the first derivatives u_x, u_y and u_z",
    "r|rho|ρ": "write the radius as abs(x), or sqrt(x^2 + y^2). Give a constant in `params`",
    "x_?[123]": "the coordinates are x, y and z. Give a constant in `params`",
    "delta|dirac|diracdelta|δ": "write a point source as a narrow box, as in 500*(abs(x) < 1e-3)",
    "u_?0": "give u at t = 0 as `initial`, and write out its formula",
}
_FILE = re.compile(r"(?i)[\w./\\:~ -]*\w\.(csv|tsv|txt|dat|np[yz]|mat|xlsx?|json|h5|vt[ku])")
# How similar a name has to be to a function's for that to be suggested.
_SIMILARITY = 0.75  # a lower one suggests sin for inf
_SIMILARITY_IF_CALLED = 0.6  # difflib's default


def about_files(text: str) -> str:
    """Return a hint if the whole text is the name of a data file, and otherwise ""."""
    if not _FILE.fullmatch(text.strip()):
        return ""
    return "a formula is expected here; only f, potential and initial may be read from files"


def capitals(text: str, params: Collection[str] = ()) -> list[str]:
    """List the capitals that a formula reads as t, s, e or u, and that often mean a constant."""
    return sorted(set(re.findall(r"(?<![\w.])[TSEU](?!\w)", text)) - set(params))


def about_name(name: str, called: bool, functions: Collection[str], params: Collection[str]) -> str:
    """Return a hint on an unknown name. `called` says whether a parenthesis follows it."""
    for param in params:
        if param.lower() == name:
            return f"the names in params keep their case, so write {param}"
    for pattern, hint in _MEANINGS.items():
        if re.fullmatch(pattern, name):
            return hint
    cutoff = _SIMILARITY_IF_CALLED if called else _SIMILARITY
    close = difflib.get_close_matches(name, functions, n=1, cutoff=cutoff)
    if close:
        return f"did you mean {close[0]}?" + ("" if called else " Give a constant in `params`")
    if len(name) > 1 and re.fullmatch("(pi|[xyztus])+", name):
        return "write a product with *, as in pi*x"
    return "docs/formulas.md lists the functions" if called else _NAMES


def sentence(hint: str) -> str:
    """Turn a hint into a remedy of its own. A symbol at its start keeps its case."""
    start = hint[0] if hint[1] == " " and hint[0] != "a" else hint[0].upper()
    return f"{start}{hint[1:]}."
