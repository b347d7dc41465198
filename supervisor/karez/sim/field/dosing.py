"""Injectors and their tanks, and the EC and pH that they give the water at the head."""

import math
from collections.abc import Container

from karez.farm.model import Farm
from karez.farm.plant import Injector
from karez.sim.field.plug_flow import Mix, MixSequence
from karez.sim.randomness import random_stream

_RATE_ERROR = 0.01
_TANK_HOURS = 25  # of injection, in a tank with a level sensor and no stated size
_LOW_SHARE = 0.02  # where a tank's float switch sits
_MIXING_S = 60
_SWEEP_S = 1  # in which returning flow carries off what was injected without any
_WATER_EC_MS_CM, _EC_PER_STRENGTH = 0.4, 0.3
_WATER_PH, _ACID_PH = 7.4, 3.0
_BUFFER_STRENGTH = 2.5  # the L/m³ of acid that takes the water half-way from one to the other


class SimulatedInjector:
    def __init__(self, injector: Injector, seed: int) -> None:
        self.id = injector.id
        self.on = False
        self.flow_lh = 0.0
        error = random_stream(seed, "injector", injector.id).uniform(-_RATE_ERROR, _RATE_ERROR)
        self.rate_lh = injector.rate_lh * (1 + error)
        unstated_l = injector.rate_lh * _TANK_HOURS if injector.level else math.inf
        self.tank_l = injector.tank_litres or unstated_l
        self.used_l = 0.0
        self.stranded_l = 0.0  # injected into standing water
        self.sensed_strength = 0.0  # L/m³ at the EC and pH probes

    def take_over(self, old: "SimulatedInjector") -> None:
        self.on, self.used_l = old.on, old.used_l
        self.stranded_l, self.sensed_strength = old.stranded_l, old.sensed_strength

    @property
    def full_share(self) -> float:
        return max(1 - self.used_l / self.tank_l, 0)

    @property
    def is_low(self) -> bool:
        return self.full_share <= _LOW_SHARE

    def begin(self, blocked: bool) -> float:
        """Returns the seconds until its tank is low, or from there empty."""
        self.flow_lh = self.rate_lh if self.on and self.full_share and not blocked else 0
        if not self.flow_lh:
            return math.inf
        mark_l = self.tank_l * (1 if self.is_low else 1 - _LOW_SHARE)
        return (mark_l - self.used_l) / self.flow_lh * 3600


class InjectorBank:
    def __init__(self, farm: Farm, seed: int) -> None:
        self.dosers = {
            injector.id: SimulatedInjector(injector, seed) for injector in farm.injectors
        }
        recipes = [recipe for program in farm.programs for recipe in program.fertigate]
        self._acids = sorted({recipe.injector for recipe in recipes if recipe.target_ph})
        self._water_m3h = self._fill_m3h = 0.0

    def take_over(self, old: "InjectorBank") -> None:
        for id_ in self.dosers.keys() & old.dosers.keys():
            self.dosers[id_].take_over(old.dosers[id_])

    @property
    def ec_ms_cm(self) -> float:
        strength = sum(doser.sensed_strength for doser in self.dosers.values())
        return _WATER_EC_MS_CM + _EC_PER_STRENGTH * strength

    @property
    def ph(self) -> float:
        strength = sum(self.dosers[acid].sensed_strength for acid in self._acids)
        return _WATER_PH - (_WATER_PH - _ACID_PH) * strength / (strength + _BUFFER_STRENGTH)

    def begin(self, water_m3h: float, fill_m3h: float, blocked: Container[str | None]) -> float:
        """Start an interval of steady flow. Returns the seconds until a tank changes it.

        What fills an empty main dilutes the stock at the probes, but carries none away.
        """
        self._water_m3h, self._fill_m3h = water_m3h, fill_m3h
        return min((d.begin(d.id in blocked) for d in self.dosers.values()), default=math.inf)

    def advance(self, seconds: float) -> MixSequence:
        """What left the head in that time."""
        dosers = self.dosers.values()
        for doser in dosers:
            doser.used_l += doser.flow_lh * seconds / 3600
        if not self._water_m3h:
            for doser in dosers:
                doser.stranded_l += doser.flow_lh * seconds / 3600
            return []
        leaving = []
        if any(doser.stranded_l for doser in dosers):
            leaving.append(self._mix(min(seconds, _SWEEP_S)))
            seconds -= _SWEEP_S
        if seconds > 0:
            leaving.append(self._mix(seconds))
        return leaving

    def _mix(self, seconds: float) -> tuple[float, Mix]:
        lag = math.exp(-seconds / _MIXING_S)
        mix = []
        for doser in self.dosers.values():
            strength = (doser.flow_lh + doser.stranded_l * 3600 / seconds) / self._water_m3h
            doser.stranded_l = 0
            sensed = strength / (1 + self._fill_m3h / self._water_m3h)
            doser.sensed_strength = sensed + (doser.sensed_strength - sensed) * lag
            mix.append(strength)
        return seconds, tuple(mix) if any(mix) else ()
