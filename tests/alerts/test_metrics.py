from prometheus_client.parser import text_string_to_metric_families

from tests.runtime.bench import PLOT
from tests.support.aio import in_event_loop
from tests.support.site import serve

NAME = '豆 "x"} 1\n\\'


async def scrape(client):
    answer = await client.get("http://k/metrics")
    assert answer.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    families = text_string_to_metric_families(answer.text)
    return {family.name: family.samples for family in families}


@in_event_loop
async def test_a_drop_out_is_counted_and_shown(tmp_path):
    bench, client = serve(tmp_path)
    await client.post("/zones/beans/run", json={"minutes": 60})
    bench.run(60)
    assert (await scrape(client))["karez_node_dropouts_24h"][0].value == 0
    radio = bench.site.nodes["shed"].session.radio
    radio.begin()
    bench.run(80)
    radio.end()
    bench.run(60)
    found = await scrape(client)
    assert found["karez_node_dropouts_24h"][0].value == 1
    offline_s = found["karez_node_offline_24h_seconds"][0].value
    assert 30 < offline_s < 90
    assert f"1 ({offline_s:.0f} s in all)" in (await client.get("http://k/nodes")).text


@in_event_loop
async def test_names_stay_text_and_what_is_unknown_is_absent(tmp_path):
    text = PLOT.replace('id = "beans"', f"id = \"beans\"\nname = '''{NAME}'''")
    bench, client = serve(tmp_path, text)
    await client.post("/zones/beans/run", json={"minutes": 60})
    bench.run(60)
    found = await scrape(client)
    assert {s.labels["name"]: s.value for s in found["karez_zone_open"]} == {NAME: 1, "leeks": 0}
    assert found["karez_sensor_pressure_kpa"][0].value > 0

    bench.supervisor.on_frame = lambda *_: None
    bench.run(1800)
    found = await scrape(client)
    assert not {"karez_sensor_pressure_kpa", "karez_zone_open"} & found.keys()
    assert found["karez_sensor_ok"][0].value == found["karez_node_online"][0].value == 0
    assert "node-offline" in {
        s.labels["kind"] for s in found["karez_alarm_raised_timestamp_seconds"]
    }
