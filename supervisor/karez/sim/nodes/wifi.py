"""A node's Wi-Fi on an ordinary day: some frames are lost, and now and then the link."""

from karez.sim.chance import stream
from karez.sim.field.spec import NetworkSpec
from karez.sim.outage import Outage
from karez.sim.timeline import Timeline

_DROPOUT_MS = (20_000, 90_000)
_MS_PER_HOUR = 3_600_000


class LossyWifi:
    def __init__(
        self, spec: NetworkSpec, timeline: Timeline, seed: int, node_id: str, radio: Outage
    ) -> None:
        self._loss = spec.loss_percent / 100
        self._timeline = timeline
        self._radio = radio
        # Two streams, so that the drop-outs do not move with the number of frames sent.
        self._losses = stream(seed, "loss", node_id)
        self._dropouts = stream(seed, "dropouts", node_id)
        if spec.dropouts_per_hour:
            self._mean_up_ms = _MS_PER_HOUR / spec.dropouts_per_hour - sum(_DROPOUT_MS) / 2
            self._stay_up()

    def loses_frame(self) -> bool:
        return self._loss > 0 and self._losses.random() < self._loss

    def _stay_up(self) -> None:
        up_ms = min(self._mean_up_ms, 1e15) * self._dropouts.expovariate(1)
        self._timeline.call_after(round(up_ms) + 1, self._drop_out)

    def _drop_out(self) -> None:
        self._radio.begin()
        self._timeline.call_after(self._dropouts.randint(*_DROPOUT_MS), self._come_back)

    def _come_back(self) -> None:
        self._radio.end()
        self._stay_up()
