"""Whether a formula is linear in u and ∇u, as it is written."""

from .trees import GRADIENT, STATE, Tree, terms, uses


def is_linear(tree: Tree) -> bool:
    """Tell whether it is f + c u + b·∇u, where c and b do not depend on t."""
    if not (isinstance(tree, tuple) and uses(tree, STATE)):
        return True
    name, *arguments = tree
    if name in ("+", "neg"):
        return all(map(is_linear, arguments))
    if name == "where":
        condition, *branches = arguments
        return _is_coefficient(condition) and all(map(is_linear, branches))
    if name != "*":
        return False
    factor, *others = (argument for argument in arguments if not _is_coefficient(argument))
    return not others and is_linear(factor)


def has_a_fixed_flow(tree: Tree) -> bool:
    """Tell whether the coefficients of ∇u depend on the position alone."""
    return all(is_linear(term) for term in terms(tree) if uses(term, GRADIENT))


def _is_coefficient(tree: Tree) -> bool:
    return not uses(tree, ("t", *STATE))
