import asyncio

from tests.support.site import serve

SURVEY = {"method": "drip", "measure": "flow_lh", "rows": [[None] * 3]}
PATH = "/surveys/drafts/abcd"


def test_entries_sent_twice_or_late_make_one_survey(tmp_path):
    async def journey():
        bench, client = serve(tmp_path)

        async def send(*cups):
            sent = {f"0,{n}": {"value": value, "at_ms": at_ms} for n, value, at_ms in cups}
            return await client.put(PATH, json={"zone": "beans", "survey": SURVEY, "cups": sent})

        await send((0, 2, 5))
        assert (await client.post(f"{PATH}/finish")).status_code == 422
        assert (await send((7, 2, 5))).status_code == 409
        await send((0, 9, 1), (1, 4, 6))
        for _ in range(2):
            result = (await client.post(f"{PATH}/finish")).json()
            assert (result["grid"], result["revision"]) == ([[2, 4, None]], 1)
            await send((0, 2, 5), (1, 4, 6))
        await send((2, 0, 7))
        await client.post(f"{PATH}/finish")
        kept = [each.content["rows"] for each in bench.web.logbook.revisions("abcd")]
        assert kept == [[[2, 4, None]], [[2, 4, 0]]]
        assert (await client.get("/surveys/drafts")).json() == {}

    asyncio.run(journey())
