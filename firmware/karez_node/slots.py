"""Picks the version of the firmware that is to run.

main.py loads a copy that no update replaces, so a rollback never depends on the version on trial.
"""

import os
import sys

import machine

_LOADING_MS = 30_000
_TRIAL_MS = 180_000


def choose() -> "dict[str, object]":
    """The file `slot` names the proven folder, and after it any that is to be tried."""
    del sys.modules["karez_node.slots"]  # this runs once, and a head node needs its heap
    delattr(sys.modules["karez_node"], "slots")
    try:
        with open("slot") as file:
            slots = file.read().strip()
    except OSError:
        return {}  # the packages lie at the top of the flash
    trial = None
    if len(slots) == 2:
        try:
            # Removed from the file before it runs, so that a reset for any reason is a rollback.
            with open("slot.new", "w") as file:
                file.write(slots[0])
            os.rename("slot.new", "slot")
        except OSError:
            slots = slots[0]
        else:
            machine.WDT(timeout=_LOADING_MS)
            trial = machine.Timer(3)
            trial.init(mode=trial.ONE_SHOT, period=_TRIAL_MS, callback=lambda _: machine.reset())
    sys.path.insert(0, slots[-1])
    for name in list(sys.modules):
        if name.startswith("karez_"):
            del sys.modules[name]  # boot.py's own copy of the pin map
    return {"running": slots[-1], "trial": trial}
