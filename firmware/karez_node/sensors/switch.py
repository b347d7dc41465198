"""Float switches, pressure switches and other contacts."""

from karez_node.clock import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from karez_node.boards import Board
    from karez_node.ports import SwitchConfig


class Switch:
    def __init__(self, board: "Board", config: "SwitchConfig") -> None:
        self.port = config.port
        self.due_ms = NEVER  # when a new position will have held long enough
        self._board = board
        self._config = config
        self._closed = board.read_contact(config.port)

    def sample(self, now_ms: int) -> int:
        if self._board.read_contact(self.port) == self._closed:
            self.due_ms = NEVER
        elif self.due_ms == NEVER:
            self.due_ms = now_ms + self._config.debounce_ms
        if now_ms >= self.due_ms:
            self._closed = not self._closed
            self.due_ms = NEVER
        return int(self._closed != self._config.invert)

    def moved(self, reported: float, value: float) -> bool:
        return value != reported
