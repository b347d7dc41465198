"""What a node keeps across a reboot. A flash that fails is counted and otherwise survived."""

import json
from binascii import hexlify

from karez_node import ports
from karez_node.config import Config, digest
from karez_node.fields import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from karez_node.boards import Board

# Only the configuration says which valves latch and so must be pulsed shut: it is kept twice.
CONFIG_FILES = ("config.dat", "config.bak")
TOTALS_FILE = "totals.dat"

_CHECK_BYTES = 8


def _check(pieces: "list[bytes]") -> bytes:
    return hexlify(digest(pieces))[:_CHECK_BYTES]


class Flash:
    def __init__(self, board: "Board", count_fault: "Callable[[str], None]") -> None:
        self._board = board
        self._count_fault = count_fault

    def load_config(self) -> "tuple[Config, bool]":
        """The stored configuration, and whether a copy of it needs writing again."""
        first, spare = (self._load_config(name) for name in CONFIG_FILES)
        if first and spare:
            return first, first.digest != spare.digest
        return first or spare or Config(), bool(first or spare)

    def save_config(self, config: Config) -> bool:
        saved = [self._save(name, config.encoded) for name in CONFIG_FILES]
        return all(saved)

    def load_totals(self) -> "tuple[dict[str, int], dict[str, int]]":
        """Each output's on-time in ms and each meter's pulses."""
        try:
            fields = self._load(TOTALS_FILE)
            if fields:
                ran, pulses = fields.section("ran"), fields.section("pulses")
                return _counts(ran, ports.OUTPUT_PORTS), _counts(pulses, ports.CONTACT_PORTS)
        except (OSError, ValueError):
            self._count_fault("flash read")
        return {}, {}

    def save_totals(self, ran_ms: "dict[str, int]", pulses: "dict[str, int]") -> bool:
        return self._save(TOTALS_FILE, [json.dumps({"ran": ran_ms, "pulses": pulses}).encode()])

    def _load_config(self, name: str) -> "Config | None":
        try:
            fields = self._load(name)
            return Config(fields) if fields else None
        except (OSError, ValueError):
            self._count_fault("flash read")
            return None

    def _load(self, name: str) -> "Fields | None":
        content = self._board.load(name)
        if content is None:
            return None
        body = content[_CHECK_BYTES:]
        if content[:_CHECK_BYTES] != _check([body]):
            raise ValueError("corrupt")
        return Fields(json.loads(body.decode()))

    def _save(self, name: str, pieces: "list[bytes]") -> bool:
        try:
            self._board.save(name, _check(pieces), *pieces)
        except (OSError, MemoryError):
            self._count_fault("flash write")
            return False
        return True


def _counts(fields: Fields, known: "tuple[str, ...]") -> "dict[str, int]":
    return {port: fields.whole(port) for port in known if port in fields.raw}
