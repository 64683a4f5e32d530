"""Print the values of one recipe."""

import argparse

from remake import (
    boxes,
    jump,
    l_shape,
    limits,
    potentials,
    sources,
    spectra,
    studies,
    uniform,
    walks,
)

MODULES = (boxes, jump, l_shape, limits, potentials, sources, spectra, studies, uniform, walks)
RECIPES = {module.__name__.removeprefix("remake."): module for module in MODULES}
LARGE_TABLES = ("limits", "studies")


def main():
    summaries = [f"{name:11} {module.__doc__.splitlines()[0]}" for name, module in RECIPES.items()]
    parser = argparse.ArgumentParser(
        prog="python -m remake",
        description=__doc__,
        epilog="\n".join(summaries),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("name", choices=RECIPES, metavar="NAME", help="one of those below")
    parser.add_argument(
        "--small", action="store_true", help="leave out the finest mesh of `limits` and `studies`"
    )
    arguments = parser.parse_args()
    if arguments.name in LARGE_TABLES:
        RECIPES[arguments.name].main(arguments.small)
    else:
        RECIPES[arguments.name].main()


if __name__ == "__main__":
    main()
