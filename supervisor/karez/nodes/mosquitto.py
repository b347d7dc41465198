"""Mosquitto's passwords and access list: each node may use its own two topics and no other."""

import base64
import hashlib
import hmac
from collections.abc import Iterable, Mapping
from typing import Annotated

from pydantic import BaseModel, Field

from karez.farm.model import Farm
from karez.farm.values import Id
from karez_shared import frames

_ROUNDS = 101  # Mosquitto's own; the passwords are random, so more would add nothing

Hash = Annotated[str, Field(pattern=r"^\$7\$\d+\$[\w+/=]+\$[\w+/=]+$")]


class Logins(BaseModel):
    """What a farm tells its broker. It holds no secret, and cannot name another farm's topics."""

    farm: Id
    supervisor: Hash
    home_assistant: Hash
    nodes: dict[Id, Hash]


def node_user(farm_id: str, node_id: str) -> str:
    return f"{farm_id}/{node_id}"


def derived_password(secret: bytes) -> str:
    """So that a node's new key is a new password too."""
    return hmac.new(secret, b"broker login", "sha256").hexdigest()[:32]


def logins_of(farm: Farm, keys: Mapping[str, bytes], password: str) -> Logins:
    return Logins(
        farm=farm.site.id,
        supervisor=_hashed(password),
        home_assistant=_hashed(derived_password(password.encode())),
        nodes={node: _hashed(derived_password(key)) for node, key in keys.items()},
    )


def _hashed(password: str) -> str:
    """The same each time, so that an unchanged farm leaves the broker's files alone."""
    salt = hashlib.sha256(b"salt" + password.encode()).digest()[:12]
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def access_files(farms: Iterable[Logins]) -> dict[str, str]:
    passwords, rules = [], []

    def admit(user: str, hashed: str, *topics: str) -> None:
        passwords.append(f"{user}:{hashed}\n")
        rules.extend([f"user {user}\n", *(f"topic {topic}\n" for topic in topics), "\n"])

    for each in farms:
        farm = each.farm
        own = f"readwrite karez-ha/{farm}/#", f"readwrite homeassistant/+/karez_{farm}/#"
        admit(farm, each.supervisor, f"readwrite karez/{farm}/#", *own, "read homeassistant/status")
        admit(f"{farm}@home-assistant", each.home_assistant, *own, "readwrite homeassistant/status")
        for node, hashed in each.nodes.items():
            up, down = (frames.topic(farm, node, way) for way in (frames.UP, frames.DOWN))
            admit(node_user(farm, node), hashed, f"write {up}", f"read {down}")
    return {"passwords": "".join(passwords), "access": "".join(rules)}
