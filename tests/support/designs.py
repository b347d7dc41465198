"""A farm of one zone, checked against the rules within a zone."""

import tomlkit

from karez.design.audit.report import audit_zones
from karez.farm.load import parse_farm


def outcomes(zone, wind_ms=None, tables="", **changes):
    """By rule. `lateral__emitters=9` changes a key of a table; None removes a key."""
    keys = {k: dict(v) if isinstance(v, dict) else v for k, v in zone.items()}
    for name, value in changes.items():
        table, _, key = name.rpartition("__")
        within = keys[table] if table else keys
        within[key] = value
        if value is None:
            del within[key]
    farm = {
        "format": 1,
        "farm": {"id": "test", "timezone": "UTC"},
        "supply": {"max_flow_m3h": 500},
        "node": [{"id": "n"}],
        "zone": [{"id": "z", "valve": "n:1"} | keys],
    }
    if wind_ms is not None:
        farm["design"] = {"wind_ms": wind_ms}
    found = audit_zones(parse_farm(tomlkit.dumps(farm) + tables))
    return {each.rule: each for each in found}
