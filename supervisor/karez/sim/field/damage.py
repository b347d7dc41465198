"""The faults that are active in the field."""

from collections import Counter, defaultdict

from karez.farm.model import Farm
from karez.farm.plant import HEAD

_BURST_ZONE = 2.0  # times its design flow
_CLOGGED_EMITTERS = 0.7
_BURST_PIPE = 0.5  # of the supply's maximum flow


class FieldFaults:
    def __init__(self, farm: Farm) -> None:
        self.zone_shares: dict[str, float] = {}
        self.leaks_m3h: dict[str, float] = {}
        self._farm = farm
        self._faults: dict[str, Counter[str | None]] = defaultdict(Counter)

    def refit(self, farm: Farm) -> None:
        self._farm = farm
        self.leaks_m3h = {j: m3h for j, m3h in self.leaks_m3h.items() if j in (HEAD, *farm.pipe_to)}

    def count(self, kind: str, id_: str | None, change: int) -> None:
        """Faults may overlap, and a thing is repaired when the last of its own ends."""
        self._faults[kind] += Counter({id_: change})

    def active(self, kind: str) -> Counter[str | None]:
        """The ids under a kind of fault, with None for a fault that names nothing."""
        return self._faults[kind]

    def zone_share(self, zone: str) -> float:
        """What a zone draws, as a share of its design flow."""
        share = self.zone_shares.get(zone, 1)
        if zone in self._faults["burst"]:
            share *= _BURST_ZONE
        if zone in self._faults["emitters-clog"]:
            share *= _CLOGGED_EMITTERS
        return share

    def emitted_share(self, zone: str) -> float:
        """The share of a zone's flow that leaves its emitters; the rest goes out of a burst."""
        return 1 / _BURST_ZONE if zone in self._faults["burst"] else 1

    def leaks(self) -> tuple[tuple[str, float], ...]:
        """Each leaking junction, and its m³/h at working pressure."""
        leaks = defaultdict(float, self.leaks_m3h)
        for id_ in self._faults["burst"]:
            if id_ not in self._farm.zone:
                junction = next((pipe.to for pipe in self._farm.pipes if pipe.id == id_), HEAD)
                leaks[junction] += _BURST_PIPE * self._farm.supply.max_flow_m3h
        return tuple(sorted(leak for leak in leaks.items() if leak[1]))

    def jammed(self, zone: str) -> bool | None:
        """Whether its valve is stuck open or shut; None if it is free."""
        if zone in self._faults["valve-stuck-shut"]:
            return False
        return True if zone in self._faults["valve-stuck-open"] else None
