"""Which GPIOs of an ESP32 a board's description may use for what."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# No strapping (0, 2, 5, 12, 15), console (1, 3) or flash (6-11) pin; 14 toggles during boot.
DIGITAL = (4, 13, 16, 17, 18, 19, 21, 22, 23, 25, 26, 27, 32, 33)
_ADC1 = (32, 33, 34, 35, 36, 39)
_GROUPS = {
    "outputs": (("1", "2", "3", "4", "5", "6", "7", "8"), DIGITAL),
    "analogue": (("a1", "a2", "a3", "a4"), _ADC1),
    "contacts": (("d1", "d2"), DIGITAL),
    "control": (("polarity", "tx", "rx", "drive"), DIGITAL),
}
_KEYS = ("name", "outputs", "active_low", "analogue", "contacts", "control", "supply")
_MAX_NAME = 100


def check(description: object) -> None:
    """Raise ValueError, naming the place and the fix, unless the board is safe to drive."""
    if not isinstance(description, dict):
        raise ValueError('a board is a JSON object, such as {"outputs": {"1": 4}}')
    _check_names("", description, _KEYS)
    if not description.get("outputs"):
        raise ValueError('a board needs outputs, such as {"outputs": {"1": 4}}')
    name = description.get("name", "")
    if not isinstance(name, str) or len(name) > _MAX_NAME:
        raise ValueError("name: give text of up to %d characters" % _MAX_NAME)
    taken: dict[int, str] = {}
    for group in ("outputs", "analogue", "contacts", "control"):
        ports, (names, allowed) = description.get(group, {}), _GROUPS[group]
        if not isinstance(ports, dict):
            raise ValueError('%s: give ports, such as {"%s": %d}' % (group, names[0], allowed[0]))
        _check_names(group + ".", ports, names)
        for port in sorted(ports):
            _take(group + "." + port, ports[port], allowed, taken)
    if sum(line in description.get("control", {}) for line in ("tx", "rx", "drive")) in (1, 2):
        raise ValueError("control: RS485 needs tx, rx and drive; give all three or none")
    low = description.get("active_low", [])
    if not isinstance(low, list) or any(port not in list(description["outputs"]) for port in low):
        raise ValueError('active_low: list ports that are under outputs, such as ["1", "2"]')
    if "supply" in description:
        _check_supply(description["supply"], taken)


def _check_names(prefix: str, given: "dict[str, Any]", names: "tuple[str, ...]") -> None:
    for name in given:
        if name not in names:
            raise ValueError("%s%s: unknown; use one of %s" % (prefix, name, ", ".join(names)))


def _take(place: str, gpio: object, allowed: "tuple[int, ...]", taken: "dict[int, str]") -> None:
    if type(gpio) is not int or gpio not in allowed:
        raise ValueError("%s: GPIO %r will not do; use one of %s" % (place, gpio, allowed))
    if gpio in taken:
        raise ValueError("%s: %s has GPIO %d; choose another" % (place, taken[gpio], gpio))
    taken[gpio] = place


def _check_supply(supply: object, taken: "dict[int, str]") -> None:
    if not isinstance(supply, dict):
        raise ValueError('supply: give a pin and a ratio, such as {"gpio": 35, "divider": 11}')
    _check_names("supply.", supply, ("gpio", "divider"))
    _take("supply.gpio", supply.get("gpio"), _ADC1, taken)
    divider: Any = supply.get("divider")
    if type(divider) not in (int, float) or not 1 <= divider <= 100:
        raise ValueError("supply.divider: give the supply's volts per volt at the pin, 1 to 100")
