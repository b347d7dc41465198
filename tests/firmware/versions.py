"""Firmware to update from and to."""

from functools import cache

from karez.nodes.firmware import firmware_files

compiled = cache(firmware_files)


def version(name, **sources):
    """Today's firmware under another number. Each of `sources` replaces a module of karez_node."""
    files = dict(compiled())
    for module, source in {"__init__": f"VERSION = {name!r}", **sources}.items():
        path = "karez_node/" + module.replace("mqtt_", "mqtt/")
        del files[path + ".mpy"]
        files[path + ".py"] = source.encode()
    return files
