"""The program on the device: the safety pass first, the network in the time left over."""

import gc
import socket
import sys
import time

from karez_node.boards import pins
from karez_node.boards.esp32 import Esp32Board
from karez_node.clock import Clock
from karez_node.flash import Flash
from karez_node.mqtt.link import Link
from karez_node.node import NodeRuntime
from karez_node.outputs import Outputs
from karez_node.settings import Settings, SettingsError

if pins.described:
    from karez_node.boards.other import OtherBoard

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PASS_MS = 20
_WATCHDOG_MS = 5000
_LOOK_UP_WATCHDOG_MS = 60_000
_RADIO_CALL_MS = 1000
_RESET_PAUSE_MS = 1000


class Runner:
    def __init__(self, board: Esp32Board, settings: Settings, slots: "Any" = None) -> None:
        """`slots` is what main.py knows of the versions on flash."""
        self._board = board
        self._slots = slots or {}
        self._settings = settings
        self._address: Any = None
        self.node = NodeRuntime(board, settings.farm_id, settings.node_id, settings.key, self._send)
        link = Link
        if settings.tls:
            from karez_node.mqtt.secure import secure_link

            link = secure_link(board)
        self.link = link(self.node, settings, self._find_broker, board.random_bytes)

    def run_pass(self) -> None:
        node, wifi, settings = self.node, self._board.wifi, self._settings
        self.link.step(min(node.step(), _PASS_MS), wifi.connected())
        if wifi.connected() or node.can_wait(_RADIO_CALL_MS):
            wifi.step(settings.ssid, settings.wifi_password, node.clock.now_ms(), node.at_rest())
        if node.update or self._slots.get("trial"):
            usual_bytes = gc.threshold()
            gc.threshold(512)  # or the names that the import leaves behind split the free heap
            try:
                from karez_node.update import handle

                handle(self._board, node, self._slots)
            except MemoryError:
                node.count_drop("out of memory")
            node.update = None
            gc.threshold(usual_bytes)

    def _send(self, frame: bytes) -> None:
        self.link.publish(frame)

    def _find_broker(self) -> "Any":
        """A look-up can block for many seconds, so under a lease the last answer has to do."""
        if self.node.at_rest():
            self._board.set_watchdog(_LOOK_UP_WATCHDOG_MS)
            try:
                self._address = socket.getaddrinfo(
                    self._settings.host, self._settings.port, socket.AF_INET, socket.SOCK_STREAM
                )[0][-1]
            except (OSError, IndexError):
                pass  # the broker may well outlive the name server
            self.node.step()  # feeds the watchdog before its time-out shrinks again
            self._board.set_watchdog(_WATCHDOG_MS)
        return self._address


def load_settings(board: Esp32Board) -> Settings:
    from karez_node.settings_file import read

    # The checks run once, and a head node needs their heap.
    del sys.modules["karez_node.settings_file"]
    delattr(sys.modules["karez_node"], "settings_file")
    return read(board)


def main(slots: "Any" = None) -> None:
    """Returns only with every output off: for bad settings, or for Ctrl-C."""
    board = OtherBoard() if pins.described else Esp32Board()
    node = None
    try:
        settings = load_settings(board)
        board.set_watchdog(_WATCHDOG_MS)
        runner = Runner(board, settings, slots)
        node = runner.node
        while True:
            runner.run_pass()
    except SettingsError as error:
        _make_safe(board, node)
        print("karez: %s. Outputs are off. Fix the file and reset the board." % error)
    except KeyboardInterrupt:
        _make_safe(board, node)
        print("karez: interrupted. Outputs are off. The watchdog will reset the board.")
    except BaseException as error:
        try:
            _make_safe(board, node)
            sys.print_exception(error)
            time.sleep_ms(_RESET_PAUSE_MS)  # a crash at every boot must not hammer the coils
        finally:
            board.reset()


def _make_safe(board: Esp32Board, node: "NodeRuntime | None") -> None:
    try:
        if node is None or not _shut_down(node):
            board.all_off()
            _shut_latches(board)
    finally:
        board.all_off()


def _shut_down(node: NodeRuntime) -> bool:
    try:
        node.shut_down(time.sleep_ms)
    except Exception:  # whatever crashed the node may crash this too
        return False
    return True


def _shut_latches(board: Esp32Board) -> None:
    """Needs no node, only the configuration on flash."""
    outputs = Outputs(board, Clock(board), {})
    config = Flash(board, lambda fault: None).load_config()[0]
    outputs.configure(config.outputs, config.stagger_ms, config.coil_sense, 0)
    outputs.finish_pulses(time.sleep_ms)
