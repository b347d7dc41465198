"""Polls the probes in turn, a little in each safety pass, and never waits."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from karez_node.boards import Board
    from karez_node.fields import Fields
    from karez_node.sensors.probe import Probe

_POLL_MS = 50  # also the gap between frames, which must be 32 ms at 1200 baud
_TIME_OUT_MS = 1000
_MAX_ANSWER_BYTES = 32


class Bus:
    def __init__(self, fields: "Fields", probes: "list[Probe]") -> None:
        self.line = (
            fields.whole("baud", 1200, 115_200, 9600),
            fields.choice("parity", ("N", "E", "O")) if "parity" in fields.raw else "N",
            fields.whole("stop_bits", 1, 2, 1),
        )
        self._period_ms = fields.whole("period_ms", 100, 86_400_000, 10_000)
        self._probes = probes
        self._turn = 0
        self._round_ms = 0
        self._give_up_ms = 0  # 0 unless an answer is awaited
        self._heard = b""
        # An answer to a request made under the last configuration may be on its way.
        self._quiet_ms = _TIME_OUT_MS
        self._due_ms = 0

    def step(self, board: "Board", now_ms: int) -> int:
        """Returns when it is next due."""
        if now_ms >= self._due_ms:
            if self._give_up_ms:
                self._listen(board, now_ms)
            elif self._quiet_ms:
                self._due_ms, self._quiet_ms = now_ms + self._quiet_ms, 0
            else:
                self._ask(board, now_ms)
        return self._due_ms

    def _ask(self, board: "Board", now_ms: int) -> None:
        if self._turn == 0:
            self._round_ms = now_ms
        board.read_rs485()  # whatever came before the question is not its answer
        board.write_rs485(self._probes[self._turn].request)
        self._heard = b""
        self._give_up_ms = now_ms + _TIME_OUT_MS
        self._due_ms = now_ms + _POLL_MS

    def _listen(self, board: "Board", now_ms: int) -> None:
        probe = self._probes[self._turn]
        self._heard = (self._heard + board.read_rs485())[-_MAX_ANSWER_BYTES:]
        self._due_ms = now_ms + _POLL_MS
        if not probe.take(self._heard):
            if now_ms < self._give_up_ms:
                return
            probe.fail()
            # An answer names no register, so a late one would pass for the next value's.
            self._due_ms = now_ms + _TIME_OUT_MS
        self._give_up_ms = 0
        self._turn = (self._turn + 1) % len(self._probes)
        if self._turn == 0:
            self._due_ms = max(self._due_ms, self._round_ms + self._period_ms)
