"""Open and shorted solenoids, detected by the step in the shared current as each comes on."""

from karez_node import ports
from karez_node.clock import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from karez_node.boards import Board
    from karez_node.fields import Fields

_SETTLE_MS = 150  # an AC coil's inrush is over by then


class CoilSense:
    def __init__(self, fields: "Fields") -> None:
        self._input = fields.choice("input", ports.ANALOGUE_PORTS)
        self._mv_per_ma = fields.number("mv_per_ma", 1e-3, 1e3)
        self._min_ma = fields.number("min_ma", 0, 1e5)
        self._max_ma = fields.number("max_ma", self._min_ma, 1e5)
        self._before_mv = 0
        self._disturbed = False
        self.port = ""
        self.due_ms = NEVER

    def begin(self, board: "Board", port: str, now_ms: int) -> int:
        """Call just before the coil is fed. Returns when to judge it."""
        self._before_mv = board.read_voltage_mv(self._input)
        self._disturbed = False
        self.port = port
        self.due_ms = now_ms + _SETTLE_MS
        return self.due_ms

    def disturb(self, now_ms: int) -> int:
        """Another load has changed. Returns when the current will be steady again."""
        self._disturbed = True
        return now_ms + _SETTLE_MS

    def judge(self, board: "Board", faults: "dict[str, str]") -> bool:
        """Note the verdict in `faults`. True for a short."""
        self.due_ms = NEVER
        step_ma = (board.read_voltage_mv(self._input) - self._before_mv) / self._mv_per_ma
        if step_ma > self._max_ma:
            faults[self.port] = "short"
            return True
        if not self._disturbed:  # a coil that went off meanwhile hides this one's step
            if step_ma < self._min_ma:
                faults[self.port] = "open"
            else:
                faults.pop(self.port, None)
        return False
