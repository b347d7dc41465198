"""The Design check page shows names, the reader's language and the reader's units."""

from tests.support.aio import in_event_loop
from tests.support.farms import EXAMPLES, edited
from tests.support.site import serve

FARM = edited(
    EXAMPLES / "vineyard.toml",
    ("Creek Merlot", "tape-16mm 5 m"),
    ('zones = "all"', 'zones = ["c1"]'),
    ("inner_mm = 79.2", "inner_mm = 40"),
)


@in_event_loop
async def test_advice_is_converted_and_translated_and_names_are_untouched(tmp_path):
    _, api = serve(tmp_path, FARM)
    english = (await api.get("http://k/check?units=us")).text
    assert "Widen it to 1.73 in inside" in english
    assert "with tape-16mm 5 m open" in english
    chinese = (await api.get("http://k/check?language=zh_CN&units=metric")).text
    assert "将内径加大到 44 mm" in chinese
    assert "开启 tape-16mm 5 m 时" in chinese
    findings = (await api.get("check")).json()["findings"]
    [fast] = [f for f in findings if (f["rule"], f["level"]) == ("velocity-most", "warn")]
    assert fast["mend"].startswith("Widen it to 44 mm inside")
    assert "with c1 open" in fast["message"]
