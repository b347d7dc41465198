"""The supervisor and real control on a simulated field, with a virtual clock and no sockets."""

import datetime as dt

from karez.demo.clock import DemoClock, InFlightFrames
from karez.farm.load import parse_farm
from karez.runtime.supervisor import Supervisor
from karez.sim.field.spec import choose_field
from karez.sim.site import SimulatedSite
from karez.store.history import History
from karez.store.recorder import Recorder
from karez.store.secrets import Secrets
from karez.store.state import StateStore

START = dt.datetime(2027, 6, 1, 12, tzinfo=dt.UTC)

PLOT = """\
format = 1

[farm]
id = "plot"
timezone = "Europe/Lisbon"

[supply]
max_flow_m3h = 3

[[node]]
id = "shed"

[[sensor]]
id = "line"
measures = "pressure_kpa"
input = "shed:a1"
signal = "4-20mA"
range = [0, 800]

[[zone]]
id = "beans"
valve = "shed:1"
method = "drip"
area_m2 = 500
flow_m3h = 1

[[zone]]
id = "leeks"
valve = "shed:2"
method = "drip"
area_m2 = 500
flow_m3h = 1
"""


class Bench:
    """Make it inside a running event loop."""

    def __init__(self, folder, text=PLOT, drives=None, field="ideal"):
        self.drives = drives
        self.folder = folder
        self.farm = parse_farm(text)
        self.keys = Secrets(folder).node_keys(self.farm)
        self.clock = DemoClock(START.timestamp(), InFlightFrames())
        self.timeline = self.clock.timeline
        spec = choose_field(field, self.farm, 1)
        self.site = SimulatedSite(
            self.farm, self.keys, self.timeline, START, 1, self._up, field=spec
        )
        self.on_publish = lambda frame: None
        self.boot()
        self.run(5)

    def boot(self):
        """Again, it is a restart after kill -9: the old supervisor is told nothing."""
        self.state = StateStore(self.folder, "plot")
        self.recorder = Recorder("plot", self.state, History(self.folder))
        self.supervisor = Supervisor(
            self.farm, self.keys, self.state, self.clock, self._down, self.recorder.add, self.drives
        )
        self.supervisor.start()
        self.supervisor.on_link(True)

    def run(self, seconds):
        self.timeline.run_until(self.timeline.now_ms + seconds * 1000)

    def open_zones(self):
        return {zone.id for zone in self.supervisor.status().zones if zone.open}

    def alarms(self):
        return {alarm.kind for alarm in self.supervisor.status().alarms}

    def _up(self, topic, frame):
        self.timeline.call_after(5, lambda: self.supervisor.on_frame(topic, frame))

    def _down(self, topic, frame):
        self.on_publish(frame)
        self.timeline.call_after(5, lambda: self.site.deliver(topic, frame))
