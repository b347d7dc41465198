import asyncio
import datetime as dt
import re

import pytest
import segno

from karez.addresses import Address
from karez.demo.startup import LEAD_S, checked_text, start_time_s, startup_banner, working_copy
from karez.farm.load import load_farm, parse_farm
from tests.runtime.bench import PLOT, START
from tests.support.farms import EXAMPLES
from tests.support.site import serve

ENTRY = "/login?key=abc"


def program(id_, start, minutes):
    return f'[[program]]\nid = "{id_}"\nzones = "all"\nstart = "{start}"\nminutes = {minutes}\n'


def test_it_passes_over_starts_that_would_draw_no_water():
    text = PLOT.replace("[supply]", '[supply]\nwindows = ["18:00-06:00"]')
    text += program("barred", "15:00", 5) + program("dry", "19:00", 0) + program("wet", "21:00", 5)
    farm = parse_farm(text)
    start = dt.datetime.fromtimestamp(start_time_s(farm, START.timestamp()) + LEAD_S, farm.tz)
    assert start.isoformat() == "2027-06-01T21:00:00+01:00"


def test_a_farm_with_no_program_starts_now():
    assert start_time_s(parse_farm(PLOT), 1_800_000_000) == 1_800_000_000


def test_on_loopback_there_is_no_code_to_scan():
    printed = startup_banner(Address("127.0.0.1", 8080), ENTRY)
    assert printed.startswith(f"Open http://127.0.0.1:8080{ENTRY}\n")
    assert "█" not in printed


@pytest.mark.parametrize(
    ("bound", "shown"),
    [("0.0.0.0", "192.0.2.7"), ("192.0.2.9", "192.0.2.9"), ("2001:db8::1", "[2001:db8::1]")],
)
def test_on_the_lan_the_code_is_the_printed_address_in_black_on_white(bound, shown):
    printed = startup_banner(Address(bound, 8080), ENTRY, lambda: "192.0.2.7")
    url = f"http://{shown}:8080{ENTRY}"
    assert printed.startswith(f"Open {url}\n")
    lines = re.findall("\x1b\\[30;107m(.*)\x1b", printed)
    drawn = [[each in half for each in line] for line in lines for half in ("█▀", "█▄")]
    wanted = [list(map(bool, row)) for row in segno.make_qr(url, error="L").matrix_iter()]
    assert drawn == [*wanted, [False] * len(wanted)]


def test_edits_of_the_copy_last_until_the_given_file_changes(tmp_path):
    source = EXAMPLES / "demo.toml"
    copy = working_copy("format = 1\n", source, tmp_path)
    copy.write_text("edited")
    assert working_copy("format = 1\n", source, tmp_path).read_text() == "edited"
    assert working_copy("format = 2\n", source, tmp_path).read_text() == "format = 2\n"


def test_the_copy_finds_a_profile_that_lies_beside_the_given_file(tmp_path):
    shipped = min((EXAMPLES.parent / "farm/shipped_profiles").glob("*.toml"))
    (tmp_path / "mine.toml").write_bytes(shipped.read_bytes())
    device = '[[device]]\nid = "mine"\nprofile = "mine.toml"\nhost = "127.0.0.1"\n'
    source = tmp_path / "farm.toml"
    source.write_bytes((EXAMPLES / "demo.toml").read_bytes() + device.encode())
    (folder := tmp_path / "demo").mkdir()
    assert load_farm(working_copy(checked_text(source), source, folder)) == load_farm(source)


def test_a_real_farm_cannot_be_broken(tmp_path):
    async def ask():
        _, client = serve(tmp_path)
        burst = await client.post("demo/faults", json={"kind": "zone-burst"})
        return burst, await client.get("demo"), await client.get("http://k/demo")

    assert [answer.status_code for answer in asyncio.run(ask())] == [404] * 3
