"""How often passwords may be guessed."""

import time
from collections.abc import Callable

_MAX_KEYS = 10_000


class Throttle:
    """So many tries at once for each key, and then one more in every interval."""

    def __init__(
        self, tries: int, interval_s: float, now_s: Callable[[], float] = time.monotonic
    ) -> None:
        self._tries, self._interval_s, self._now_s = tries, interval_s, now_s
        self._whole_at_s: dict[str, float] = {}

    def wait_s(self, key: str) -> float:
        owed_s = self._whole_at_s.get(key, 0.0) - self._now_s()
        return max(0.0, owed_s - (self._tries - 1) * self._interval_s)

    def spend(self, key: str) -> None:
        whole_at_s = max(self._whole_at_s.pop(key, 0.0), self._now_s())
        self._whole_at_s[key] = whole_at_s + self._interval_s
        if len(self._whole_at_s) > _MAX_KEYS:
            del self._whole_at_s[next(iter(self._whole_at_s))]

    def refund(self, key: str) -> None:
        if key in self._whole_at_s:
            self._whole_at_s[key] -= self._interval_s
