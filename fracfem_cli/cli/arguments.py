"""A command's parsed flags, as one typed record."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from fracfem_cli.inputs.config import Raw

from .catalogue import SETTINGS

# The text of an option, the state of a switch, or None for a flag that is absent.
FlagValue = str | bool | None


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """What a command line asks for. An option that is absent is None."""

    settings: dict[str, Raw]  # the flags that a config could hold too, not yet read
    config: Path | None
    only: str | None
    jobs: str | None
    scheduler: str | None
    fresh: bool
    plots: bool
    quiet: bool

    @classmethod
    def from_flags(cls, flags: Mapping[str, FlagValue]) -> Self:
        """Make the record from the parser's values, which are keyed by the flags' names."""
        texts = {name: value for name, value in flags.items() if isinstance(value, str)}
        names = [setting.name for setting in SETTINGS if setting.name in texts]
        return cls(
            settings={name: Raw(texts[name], f"--{name}".replace("_", "-")) for name in names},
            config=Path(texts["config"]) if "config" in texts else None,
            only=texts.get("only"),
            jobs=texts.get("jobs"),
            scheduler=texts.get("scheduler"),
            fresh=bool(flags["fresh"]),
            plots=not flags["no-plot"],
            quiet=bool(flags["quiet"]),
        )

    def sweep_flags(self) -> list[str]:
        """List the flags on this command line that only a sweep has a use for."""
        flags = {"--jobs": self.jobs, "--scheduler": self.scheduler, "--fresh": self.fresh}
        return [flag for flag, value in flags.items() if value]
