"""Firmware to update from and to, and the steps of an update."""

from base64 import b64encode
from functools import cache

from karez.nodes.firmware import build_of, firmware_files
from karez.nodes.updates.delivery import CHUNK_BYTES

compiled = cache(firmware_files)


def version(name, **sources):
    """Today's firmware under another number. Each of `sources` replaces a module of karez_node."""
    files = dict(compiled())
    for module, source in {"__init__": f"VERSION = {name!r}", **sources}.items():
        path = "karez_node/" + module.replace("mqtt_", "mqtt/")
        del files[path + ".mpy"]
        files[path + ".py"] = source.encode()
    return files


def steps_to(files, **begin):
    build = build_of(files)
    size = {"bytes": sum(map(len, files.values())), "files": len(files)}
    puts = [
        {"step": "put", "file": name, "at": at, "data": text(content[at : at + CHUNK_BYTES])}
        for name, content in files.items()
        for at in range(0, len(content), CHUNK_BYTES)
    ]
    steps = [{"step": "begin", "mpy": 6, **size, **begin}, *puts, {"step": "switch"}]
    return [{**step, "build": build} for step in steps]


def text(content):
    return b64encode(content).decode()
