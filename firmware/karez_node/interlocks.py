"""Limits on inputs that stop outputs with no help from the network."""

from karez_node.clock import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from karez_node.fields import Fields
    from karez_node.outputs import Outputs
    from karez_node.sensors import InputConfig, Sensors


class Interlock:
    # Defaults, which take no heap in each instance.
    override: "tuple[float, int] | None" = None  # the supervisor's limit and hold for the open set
    _count = _proved_ms = 0  # a meter's count and time when it last passed enough
    _excused_ms = 0
    # When its ports began to run, when they were last seen on, and since when the limit has been
    # broken.
    _began_ms = _seen_ms = -1
    _broken_ms = NEVER

    def __init__(
        self,
        fields: "Fields",
        inputs: "list[InputConfig]",
        outputs: "Container[str]",
        taken: "Container[str]",
    ) -> None:
        self.id = fields.token("id", 64)
        if self.id.startswith("coil-") or self.id in taken:
            raise fields.error("id", "unique, and not begin with coil-")
        self._input = fields.choice("input", tuple(each.port for each in inputs))
        self._below = "below" in fields.raw
        if self._below == ("above" in fields.raw):
            raise fields.error("below", "given, or else above")
        self._limit = fields.number("below" if self._below else "above", -1e9, 1e9)
        self._for_ms = fields.whole("for_ms", default=0)
        self._grace_ms = fields.whole("grace_ms", default=0)
        self._on_fault = fields.flag("on_fault")
        self._while = fields.ports("while", outputs)
        self.stops = fields.ports("stops", outputs)

    def take_over(self, old: "Interlock") -> None:
        """A new configuration must not give a dry pump its grace and hold again."""
        self._began_ms, self._seen_ms = old._began_ms, old._seen_ms
        self._excused_ms = old._excused_ms
        if self._input == old._input:
            self._broken_ms = old._broken_ms

    def excuse(self, now_ms: int) -> None:
        """Nothing before now counts towards the hold."""
        self._excused_ms = now_ms

    def trips_at_ms(self, now_ms: int, outputs: "Outputs", sensors: "Sensors") -> int:
        """When it trips, or must be looked at, if no input changes."""
        first_ms = NEVER
        for port in self._while:
            since_ms = outputs.on_since_ms.get(port, NEVER)
            if since_ms < first_ms:
                first_ms = since_ms
        if first_ms == NEVER:
            if self._seen_ms >= 0:  # any override was for the set that has ended
                self._seen_ms, self._broken_ms, self.override = -1, NEVER, None
            return NEVER
        if first_ms > self._seen_ms:
            self._began_ms = first_ms
        self._seen_ms = now_ms

        limit, for_ms = self.override or (self._limit, self._for_ms)
        watched_ms = max(
            self._began_ms + (0 if self.override else self._grace_ms), self._excused_ms
        )
        meter = sensors.meter(self._input) if self._below else None
        if meter and self.override:
            # By volume, since a rate worked out from the last pulses lags behind the water.
            pulses = int(limit * for_ms / 3600 / meter.config.litres_per_pulse)
            if meter.count - self._count >= max(1, pulses):
                self._count, self._proved_ms = meter.count, meter.pulse_at_ms
            return max(self._proved_ms, watched_ms) + for_ms

        value = sensors.read.get(self._input)
        if value is None or isinstance(value, str):
            broken = self._on_fault and value is not None
        else:
            broken = value < limit if self._below else value > limit
        # A meter that stops gives no event, but when its flow crosses the limit can be predicted.
        from_ms = meter.starved_at_ms(limit) if meter else NEVER
        if broken:
            from_ms = self._broken_ms = min(self._broken_ms, from_ms, now_ms)
        else:
            self._broken_ms = NEVER
            if from_ms == NEVER:
                return NEVER
            from_ms = max(from_ms, now_ms + 1)
        return max(from_ms, watched_ms) + for_ms
