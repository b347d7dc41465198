"""Finding a device's profile: shipped, in a file beside the farm file, or written in place."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from karez.errors import BadInput
from karez.farm.explain import explain
from karez.farm.problems import FarmError, Problem
from karez.farm.profiles import DeviceProfile
from karez.farm.text import parse_toml, read_text
from karez.farm.values import suggest

_SHIPPED = Path(__file__).with_name("shipped_profiles")


def shipped_profiles() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def fill_in_profiles(devices: Any, folder: Path) -> list[Problem]:
    """Replaces what each [[device]] gives as its profile with the profile itself."""
    problems = []
    for number, device in enumerate(devices if isinstance(devices, list) else [], 1):
        if isinstance(device, dict) and "profile" in device:
            try:
                device["profile"] = find_profile(device["profile"], folder)
            except BadInput as error:
                id_ = str(device.get("id") or f"number {number}")
                lines = str(error).split("\n")
                problems += [Problem("device", id_, "profile", line) for line in lines]
    return problems


def find_profile(given: object, folder: Path) -> DeviceProfile:
    if isinstance(given, dict):
        return _checked(given, "", "")
    name = str(given)
    if name.endswith(".toml") and name.isprintable():
        path = folder / name
    elif name in shipped_profiles():
        path = _SHIPPED / f"{name}.toml"
    else:
        fault = f"{name!r} is neither a profile of Karez nor a .toml file"
        raise BadInput(f"{fault}; {suggest(name, shipped_profiles())}")
    text = read_text(path)
    return _checked(parse_toml(text, str(path)), str(path), text)


def _checked(data: dict[str, Any], source: str, text: str) -> DeviceProfile:
    try:
        return DeviceProfile.model_validate(data)
    except ValidationError as error:
        raise FarmError(source, text, explain(error, DeviceProfile, data)) from None
