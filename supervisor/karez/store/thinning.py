"""Downsamples sensor readings, to limit writes to the SD card."""

from karez.control.effects import Reading

STEADY_S = 60  # a steady sensor is recorded once in each such slot
CHANGE = 0.1  # of the value: a greater step is recorded at once
MAX_IN_SLOT = 6  # a sensor that flickers must not wear the card out


class ReadingThinner:
    def __init__(self) -> None:
        self._kept: dict[str, tuple[Reading, int]] = {}  # the last, and how many in its slot

    def keeps(self, new: Reading) -> bool:
        last, count = self._kept.get(new.sensor, (None, 0))
        if last is None or new.at // STEADY_S != last.at // STEADY_S:
            count = 0
        elif count >= MAX_IN_SLOT or not _differs(last, new):
            return False
        self._kept[new.sensor] = new, count + 1
        return True


def _differs(last: Reading, new: Reading) -> bool:
    if last.value is None or new.value is None:
        return last.quality != new.quality
    return abs(new.value - last.value) > CHANGE * abs(last.value)
