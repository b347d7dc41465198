"""Shared by the tests that edit the farm file."""

from tests.support.farms import EXAMPLES

VINEYARD = (EXAMPLES / "vineyard.toml").read_text(encoding="utf-8")


def as_admin(bench, client):
    client.headers["Authorization"] = f"Bearer {bench.web.accounts.create_token('ann', 'admin')}"
