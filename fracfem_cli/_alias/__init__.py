"""`import fracfem` gives the names of `fracfem_cli`. A wheel installs this folder as `fracfem`."""

from typing import TYPE_CHECKING

from fracfem_cli import __all__ as __all__
from fracfem_cli import __version__ as __version__

if TYPE_CHECKING:
    from fracfem_cli import *  # noqa: F403
else:
    import fracfem_cli

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(fracfem_cli, name)

    def __dir__() -> list[str]:
        return __all__
