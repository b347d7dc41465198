"""Node time: whole milliseconds since boot, which never wrap."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from karez_node.boards import Board

NEVER = 1 << 60


class Clock:
    def __init__(self, board: "Board") -> None:
        self._ticks_ms = board.ticks_ms
        self._mask = board.ticks_period - 1
        self._ticks = board.ticks_ms()
        self._now_ms = 0
        # A clock left unread for a whole period would lose that period.
        self.max_wait_ms = board.ticks_period // 4

    def now_ms(self) -> int:
        ticks = self._ticks_ms()
        self._now_ms += (ticks - self._ticks) & self._mask
        self._ticks = ticks
        return self._now_ms

    def time_of_ms(self, ticks: int) -> int:
        """The node time of a recent tick, which an interrupt may have taken after now_ms()."""
        age_ms = (self._ticks - ticks) & self._mask
        if age_ms > self._mask >> 1:
            age_ms -= self._mask + 1
        return self._now_ms - age_ms


class RateLimit:
    """Lets something happen `burst` times at once, and after that once per interval."""

    def __init__(self, burst: int, interval_ms: int) -> None:
        self._interval_ms = interval_ms
        self._credit_ms = (burst - 1) * interval_ms
        self.free_at_ms = -self._credit_ms

    def spend(self, now_ms: int) -> None:
        self.free_at_ms = max(self.free_at_ms, now_ms - self._credit_ms) + self._interval_ms
