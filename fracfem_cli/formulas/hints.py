"""What a user may have meant by a name that formulas do not have."""

import difflib
import re
from collections.abc import Collection

NOT_COMPLEX = "complex values are not supported; if the problem is linear, solve for each part"
NOT_FINITE = "only the ends of the domain may be infinite, so write a large number"
_NAMES = (
    "the names are x, s, pi and e, on boxes y and z, in f also u, and in evolve t. Write any "
    "other constant as its number"
)
_MEANINGS = {
    "alpha|α": "for the order α of (-Δ)^(α/2), write (2*s)",
    "inf|infinity|infty|oo|nan": NOT_FINITE,
    "i|j|im|imag|real|conj|complex": NOT_COMPLEX,
    "time|tau|τ": "the time is t",
    "u_?(x+|y+|z+|t)|d[ux]+|grad|diff|div|laplacian": "a formula cannot hold derivatives of u",
    "r|rho|ρ": "write the radius as abs(x), or sqrt(x^2 + y^2)",
    "x_?[123]": "the coordinates are x, y and z",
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
    return "a formula is expected, and data files are not read. The library takes arrays of values"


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
        return f"did you mean {close[0]}?"
    if len(name) > 1 and re.fullmatch("(pi|[xyztus])+", name):
        return "write a product with *, as in pi*x"
    return "docs/commands.md lists the functions" if called else _NAMES
