"""Node keys, the API token and the broker password: a file each, readable by the owner alone."""

import os
import re
import secrets
from collections.abc import Callable
from pathlib import Path

from karez.errors import BadInput, CommandError
from karez.farm.model import Farm
from karez.i18n.message import Message
from karez.store.folder import create_private, data_folder_error, replace_file, sync_folder

TOKEN_VARIABLE = "KAREZ_TOKEN"
_KEY_BYTES = 32


class Secrets:
    def __init__(self, data: Path) -> None:
        self._folder = data / "secrets"
        self.logins_path = data / "broker-logins.json"
        self.renewed_path = self._folder / "keys-renewed"  # a running supervisor watches it
        self._token_path = self._folder / "token"
        try:
            data.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._folder.mkdir(mode=0o700, exist_ok=True)
            sync_folder(data)
        except OSError as error:
            raise data_folder_error(data, error) from None

    def node_key(self, node_id: str) -> bytes:
        path = self._folder / f"node-{node_id}.key"
        text = self._read(path, lambda: secrets.token_hex(_KEY_BYTES))
        # A new key would silently cut off the node that holds the old one.
        if not re.fullmatch(f"[0-9a-fA-F]{{{2 * _KEY_BYTES}}}", text):
            raise BadInput(
                Message(
                    "{path}: not a key of {digits} hex digits; copy it back from the node's"
                    " node.json, or delete the file and give the node new settings",
                    path=str(path),
                    digits=2 * _KEY_BYTES,
                )
            )
        return bytes.fromhex(text)

    def renew_node_key(self, node_id: str) -> None:
        try:
            replace_file(self._folder / f"node-{node_id}.key", secrets.token_hex(_KEY_BYTES) + "\n")
            replace_file(self.renewed_path, node_id + "\n")
        except OSError as error:
            raise data_folder_error(self._folder, error) from None

    def own_broker_password(self) -> str:
        """For a broker whose logins Karez makes."""
        return self._read(self._folder / "broker-password", lambda: secrets.token_urlsafe(24))

    def node_keys(self, farm: Farm) -> dict[str, bytes]:
        return {node.id: self.node_key(node.id) for node in farm.nodes}

    @property
    def token_source(self) -> str:
        return TOKEN_VARIABLE if _given_token() else str(self._token_path)

    def token(self) -> str:
        token = _given_token() or self._read(self._token_path, lambda: secrets.token_urlsafe(24))
        if not re.fullmatch("[ -~]+", token):
            raise CommandError(
                f"{self.token_source}: a token is one line of ASCII letters, digits and signs;"
                " correct it, or remove it to have one made"
            )
        return token

    def broker_password(self) -> str | None:
        path = self._folder / "broker-password"
        return self._read(path, str) if path.exists() else None

    def _read(self, path: Path, make: Callable[[], str]) -> str:
        try:
            if not path.exists():
                create_private(path, make() + "\n")
            if path.stat().st_mode & 0o077:
                path.chmod(0o600)
            return path.read_text("utf-8", errors="replace").strip()
        except OSError as error:
            raise data_folder_error(path, error) from None


def _given_token() -> str:
    return os.environ.get(TOKEN_VARIABLE, "").strip()
