"""The demo's page and refusals, in the reader's language and units."""

from dataclasses import replace

import httpx

from karez.demo.panel import FaultPanel
from karez.web.app import create_app
from tests.runtime.bench import PLOT
from tests.support.aio import in_event_loop
from tests.support.site import serve

NAME = "tape-16mm Repair"


@in_event_loop
async def test_faults_are_shown_in_chinese_and_us_units_with_names_untouched(tmp_path):
    bench, client = serve(tmp_path, PLOT.replace('id = "beans"', f'id = "beans"\nname = "{NAME}"'))
    app = create_app(replace(bench.web, demo=FaultPanel(bench.site, bench.clock)))
    client = httpx.AsyncClient(
        transport=httpx.ASGITransport(app),
        base_url=client.base_url,
        headers=client.headers,
        cookies={"karez-language": "zh_CN", "karez-units": "us"},
    )
    burst = {"kind": "zone-burst", "subject": "beans"}
    assert (await client.post("demo/faults", json=burst)).json() == burst
    assert "该故障已经存在" in (await client.post("demo/faults", json=burst)).text
    page = (await client.get("http://k/demo")).text
    assert f"<strong>小区爆管</strong><small>{NAME}</small>" in page
    assert "gpm" in page
