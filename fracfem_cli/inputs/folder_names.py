"""The name of a run's output folder, where neither `out` nor a config gives one."""

import hashlib
import re
from collections.abc import Iterator, Mapping

from .run_values import Config, Settings, Text

_MOST_CHARACTERS = 60
_DIGEST_CHARACTERS = 6


def folder_name(settings: Settings, usual: Settings, sweep: bool) -> str:
    """Name the folder after the study and the settings that differ from the `usual` ones.

    If that name has to be cut or cleaned, or does not say where a file lies, a digest keeps
    different runs apart.
    """
    name = "-".join([settings.study, *_words(_naming_settings(settings, usual, sweep))])
    safe_name = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII)[:_MOST_CHARACTERS]
    if safe_name == name and not (settings.nodes or settings.data_files):
        return name
    return f"{safe_name}-{_digest(name, settings)}"


def _words(config: Mapping[str, Text | dict[str, Text]]) -> Iterator[str]:
    for key, text in config.items():
        if isinstance(text, dict):
            yield from _words(text)
        else:
            yield "_".join([key, *(text if isinstance(text, list) else [text])])


def _naming_settings(settings: Settings, usual: Settings, sweep: bool) -> Config:
    """Select the settings that go into the name, as text.

    A single case is always named by its N. A sweep never is, so that a longer list of N finds
    the cases that are already saved.
    """
    config = settings.as_config("file")
    usual_config = usual.as_config("file") | {"alpha": settings.grading_text(usual.alpha[0])}
    unusual = {
        key: text
        for key, text in config.items()
        if key not in settings.harmless and text != usual_config.get(key)
    }
    if sweep:
        unusual.pop("N", None)
    else:
        unusual["N"] = config["N"]
    return unusual


def _digest(name: str, settings: Settings) -> str:
    identity = name + "".join(str(path.resolve()) for path in settings.sources)
    return hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:_DIGEST_CHARACTERS]
