"""Whatever is sent to whatever OpenAPI lists, the answer is never a server error."""

import asyncio
import socket

import httpx
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode

from tests.runtime.bench import PLOT
from tests.support.site import HEAD, serve

EXAMPLES_EACH = 12
ENDLESS = {"GET /api/v1/stream"}
REACHING_OUT = {
    "POST /api/v1/alerts/addresses",
    "POST /api/v1/alerts/addresses/{address}/test",
    "PUT /api/v1/alerts/heartbeat",
}
# Made-up ids would all end at 404, before the code that matters.
REAL_IDS = {"zones": "beans", "lockouts": "beans", "filters": "discs", "injectors": "urea"}
BUDGET = settings(
    max_examples=EXAMPLES_EACH,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


async def as_admin(folder):
    bench, _ = serve(folder, PLOT + HEAD)
    headers = {"Authorization": f"Bearer {bench.web.accounts.create_token('fuzz', 'admin')}"}
    return bench, httpx.AsyncClient(transport=httpx.ASGITransport(bench.app), headers=headers)


async def send(api, case):
    """What went wrong, if anything."""
    given = case.as_transport_kwargs(base_url="http://k")
    given["headers"].pop("Authorization", None)
    sent = requests.Request(**given).prepare()
    try:
        answer = await api.request(sent.method, sent.url, content=sent.body)
    except Exception as error:
        return f"{sent.url} {sent.body!r:.300}: {error!r}"
    assert answer.status_code != 401
    return answer.is_server_error and f"{sent.url} {sent.body!r:.300}: {answer.text}"


def test_no_input_is_a_server_error(tmp_path, monkeypatch):
    failures, tried = {}, set()

    def stay_in(*arguments, **_):
        failures["the network"] = arguments
        raise OSError("this test uses no network")

    for owner, name in (socket, "getaddrinfo"), (socket.socket, "connect"):
        monkeypatch.setattr(owner, name, stay_in)

    def exercise(operation):
        real_id = REAL_IDS.get(operation.path.split("/")[3])

        @BUDGET
        @given(st.one_of([operation.as_strategy(mode) for mode in GenerationMode]), st.booleans())
        def check(case, is_made_up):
            if real_id and not is_made_up:
                case.path_parameters = dict.fromkeys(case.path_parameters, real_id)
            tried.add(operation.label)
            if failure := loop.run(send(api, case)):
                failures.setdefault(operation.label, failure)

        check()

    with asyncio.Runner() as loop:
        bench, api = loop.run(as_admin(tmp_path))
        schema = schemathesis.openapi.from_dict(bench.app.openapi() | {"security": []})
        operations = {found.ok().label: found.ok() for found in schema.get_all_operations()}
        for label, operation in operations.items():
            if label not in ENDLESS | REACHING_OUT:
                exercise(operation)
        assert failures == {}
        assert set(operations) - tried == ENDLESS | REACHING_OUT
        assert bench.supervisor.healthy
