"""The address that the demo prints, with a QR code where a phone can reach it."""

import fcntl
import ipaddress
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from karez.addresses import Address

_SIOCGIFADDR = 0x8915  # Linux's; see netdevice(7)
_BLACK_ON_WHITE, _PLAIN = "\x1b[30;107m", "\x1b[0m"
_HALVES = " ▀▄█"  # by whether the upper module is dark, and twice the lower


def lan_host() -> str:
    """Asks the kernel and sends nothing. The interface with the default route comes first."""
    names = [name for _, name in socket.if_nameindex()]
    with suppress(OSError):
        routes = [line.split() for line in Path("/proc/net/route").read_text().splitlines()]
        names = [route[0] for route in routes if route[1] == "00000000"] + names
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for name in names:
            with suppress(OSError):
                answer = fcntl.ioctl(handle, _SIOCGIFADDR, struct.pack("256s", name.encode()))
                address = ipaddress.IPv4Address(answer[20:24])
                if not (address.is_loopback or address.is_unspecified):
                    return str(address)
    return socket.gethostname().partition(".")[0] + ".local"


def invitation(bound: Address, entry: str, find_host: Callable[[], str] = lan_host) -> str:
    """`entry` is the path that logs a browser in."""
    listening = ipaddress.ip_address(bound.host)
    url = f"http://{Address(find_host(), bound.port) if listening.is_unspecified else bound}{entry}"
    if listening.is_loopback:
        phone = "For a phone on this network, start it with --host 0.0.0.0."
    else:
        phone = f"Or scan this with a phone on the same network:\n{_qr_code(url)}"
    return f"Open {url}\n{phone}\nCtrl-C stops the demo."


def _qr_code(url: str) -> str:
    """In colours of its own, so that it scans from a light terminal and a dark one."""
    import segno

    rows = [list(row) for row in segno.make_qr(url, error="L").matrix_iter()]
    pairs = zip(rows[::2], [*rows[1::2], rows[0]], strict=True)  # their count is odd
    lines = ["".join(_HALVES[a + 2 * b] for a, b in zip(*pair, strict=True)) for pair in pairs]
    return "\n".join(f"{_BLACK_ON_WHITE}{line}{_PLAIN}" for line in lines)
