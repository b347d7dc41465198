import os
import shutil
import subprocess
import sys
from pathlib import Path

import karez
from tests.support.farms import REPO

NEW_KIND = """QUANTITIES = {
    "snow_mm": MeasuredQuantity("Snow depth", "mm", {"cm": 10}, "distance"),"""

TRY_IT = """
import asyncio, json, sys
from pathlib import Path

from karez.farm.quantities import stored_unit
from karez.farm.settings import HomeAssistant
from karez.homeassistant.entities import retained_payloads
from karez.i18n.catalogue import translator_for
from karez.i18n.display import Display
from tests.runtime.bench import PLOT
from tests.support.site import serve
from tests.web.editing import as_admin


async def main():
    bench, api = serve(Path(sys.argv[1]), PLOT)
    as_admin(bench, api)
    assert '"snow_mm">Snow depth (mm)<' in (await api.get("http://k/setup/sensor/new")).text

    keys = {"id": "snow", "measures": "snow_mm", "signal": "4-20mA", "input": "shed:a4"}
    saved = await api.post("farm/sensor", json={"keys": keys | {"range": [0, 2000]}})
    assert saved.status_code == 200, saved.text

    farm = bench.supervisor.farm
    show = Display(translator_for("en"), farm.tz, "us")
    assert show(254, stored_unit(farm.sensor["snow"].measures)) == "10 in"

    topics = retained_payloads(bench.supervisor.status(), HomeAssistant(), None)
    [config] = (json.loads(topics[t]) for t in topics if t.endswith("/sensor-snow/config"))
    assert (config["device_class"], config["unit_of_measurement"]) == ("distance", "mm")


asyncio.run(main())
"""


def test_a_new_kind_of_sensor_needs_only_its_entry_in_the_registry(tmp_path):
    """In a copy of the package with that one line added."""
    package = shutil.copytree(Path(karez.__file__).parent, tmp_path / "copy/karez")
    registry = package / "farm/quantities.py"
    source = registry.read_text(encoding="utf-8")
    registry.write_text(source.replace("QUANTITIES = {", NEW_KIND, 1), encoding="utf-8")
    paths = [str(package.parent), str(REPO), *sys.path]
    result = subprocess.run(
        [sys.executable, "-c", TRY_IT, tmp_path],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
