"""The web application over a bench, without a socket."""

import httpx

from karez.alerts.notifier import Alerts
from karez.farm.load import load_farm
from karez.store.accounts.people import Accounts
from karez.store.secrets import Secrets
from karez.web.app import create_app
from karez.web.ports import Backend
from tests.runtime.bench import PLOT, Bench

TOKEN = "secret"
# A filter and an injector, to add to PLOT.
HEAD = """
[[filter]]
id = "discs"
kind = "disc"
flush_outputs = ["shed:3"]

[[injector]]
id = "urea"
output = "shed:4"
rate_lh = 20
tank_litres = 200
"""


class FarmFileStub:
    """Reloads the farm file into the bench, with no watcher."""

    def __init__(self, bench, path):
        self._bench, self.path = bench, path

    async def reload(self):
        farm = load_farm(self.path)
        self._bench.supervisor.reload(farm, Secrets(self.path.parent).node_keys(farm))


def serve(folder, text=PLOT, field="ideal"):
    """The client holds an operator's token. The bench gains `web` (the Backend) and `app`."""
    bench = Bench(folder, text, field=field)
    source = FarmFileStub(bench, folder / "farm.toml")
    source.path.write_text(text, encoding="utf-8")
    accounts = Accounts(folder, TOKEN)
    bench.web = Backend(bench.supervisor, bench.recorder, accounts, Alerts(folder), source, folder)
    bench.app = create_app(bench.web)
    return bench, httpx.AsyncClient(
        transport=httpx.ASGITransport(bench.app),
        base_url="http://k/api/v1",
        headers={"Authorization": f"Bearer {TOKEN}"},
    )


async def status(api):
    return (await api.get("status")).json()
