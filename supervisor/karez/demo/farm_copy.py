"""The demo's own copy of a farm file, which the dashboard may edit."""

import tomllib
from pathlib import Path

from karez.farm.load import parse_farm
from karez.farm.text import read_text
from karez.planning.feasibility import require_runnable
from karez.store.folder import unusable


def checked_text(path: Path) -> str:
    """Checked before it is copied, so that a refusal names the user's own file."""
    text = read_text(path)
    require_runnable(parse_farm(text, str(path), path.parent), str(path))
    return text


def working_copy(text: str, source: Path, folder: Path) -> Path:
    """Edits are kept from one demo to the next, until the source itself changes."""
    copy, as_given = folder / "farm.toml", folder / "farm.as-given"
    content = _anchored(text, source.parent.resolve()).encode()
    try:
        if not (copy.exists() and as_given.exists() and as_given.read_bytes() == content):
            copy.write_bytes(content)
            as_given.write_bytes(content)
    except OSError as error:
        raise unusable(folder, error) from None
    return copy


def _anchored(text: str, folder: Path) -> str:
    """The files that it names by a relative path are still found from the copy's folder."""
    if not tomllib.loads(text).keys() & {"device", "weather"}:
        return text
    import tomlkit

    document = tomlkit.parse(text)
    for device in document.get("device", ()):
        if isinstance(name := device.get("profile"), str) and name.endswith(".toml"):
            device["profile"] = str(folder / name)
    if "file" in (weather := document.get("weather", {})):
        weather["file"] = str(folder / weather["file"])
    return tomlkit.dumps(document)
