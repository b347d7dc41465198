"""The true water balance of a root zone.

It shares the crop's and soil's figures with control, but no code, so it can check control's.
"""

from karez.agronomy.root_zone import RootZone
from karez.sim.field.weather import HOURS, RAIN_SHARES, SUN_SHARES, SimulatedWeather

_MS_PER_HOUR = 3_600_000
_MIN_RAIN = 0.2  # of the day's ET₀; less dries off the leaves (FAO-56, chapter 8)
_MIN_MM = 1e-6


class SimulatedSoil:
    """A bucket that spills whatever would take it past field capacity.

    Depths are over the whole zone. It is worked out only when asked for or when its water changes.
    """

    def __init__(self, root_zone: RootZone, hectares: float, weather: SimulatedWeather) -> None:
        self.depletion_mm = 0.0
        self.applied_mm = 0.0  # left the emitters
        self.rain_mm = 0.0
        self.used_mm = 0.0  # by the crop
        self.irrigation_lost_mm = 0.0
        self.rain_lost_mm = 0.0
        self.stress_days = 0
        self.driest = 0.0  # the greatest depletion, as a share of the allowed
        self.m3_per_mm = 10 * hectares
        self._root_zone, self._weather = root_zone, weather
        self._at_ms = 0
        self._mm_per_ms = 0.0
        self._available_mm = _MIN_MM
        self._is_stressed = False  # today
        self._begin_day()

    def water(self, flow_m3h: float, now_ms: int) -> None:
        """The emitters give this from now on."""
        self.advance(now_ms)
        self._mm_per_ms = flow_m3h / self.m3_per_mm / _MS_PER_HOUR

    def shower(self, depth_mm: float) -> None:
        if not self._root_zone.sheltered:
            self.rain_mm += depth_mm
            self._take(0, depth_mm, 0)

    @property
    def moisture_percent(self) -> float:
        """The volumetric water content of the wetted soil."""
        return 100 * (self._root_zone.field_capacity - self.depletion_mm / self._soil_mm)

    @moisture_percent.setter
    def moisture_percent(self, percent: float) -> None:
        depletion_mm = (self._root_zone.field_capacity - percent / 100) * self._soil_mm
        self.depletion_mm = min(max(depletion_mm, 0), self._available_mm)

    def advance(self, now_ms: int) -> None:
        while self._at_ms < now_ms:
            if self._at_ms >= self._day.end_ms:
                self._begin_day()
            day = self._day
            hour = min((self._at_ms - day.start_ms) // day.hour_ms, HOURS - 1)
            ends_ms = day.end_ms if hour == HOURS - 1 else day.start_ms + (hour + 1) * day.hour_ms
            step_ms = min(now_ms, ends_ms) - self._at_ms
            self._at_ms += step_ms
            applied_mm = self._mm_per_ms * step_ms
            rain_mm = self._days_rain_mm * RAIN_SHARES[hour] * step_ms / day.hour_ms
            self.applied_mm += applied_mm
            self.rain_mm += rain_mm
            self._take(
                applied_mm * self._root_zone.efficiency,
                rain_mm if self._rain_soaks_in else 0,
                self._demand_mm * SUN_SHARES[hour] * step_ms / day.hour_ms,
            )

    def _take(self, irrigation_mm: float, rain_mm: float, demand_mm: float) -> None:
        if self.depletion_mm > self._allowed_mm:  # FAO-56 equation 84
            reserve_mm = max(self._available_mm - self._allowed_mm, _MIN_MM)
            demand_mm *= (self._available_mm - self.depletion_mm) / reserve_mm
        inflow_mm = irrigation_mm + rain_mm
        used_mm = min(demand_mm, self._available_mm - self.depletion_mm + inflow_mm)
        self.used_mm += used_mm
        self.depletion_mm += used_mm - inflow_mm
        if self.depletion_mm < 0 < inflow_mm:
            self.irrigation_lost_mm -= self.depletion_mm * irrigation_mm / inflow_mm
            self.rain_lost_mm -= self.depletion_mm * rain_mm / inflow_mm
            self.depletion_mm = 0.0
        elif self._has_crop:
            self.driest = max(self.driest, self.depletion_mm / self._allowed_mm)
            if self.depletion_mm > self._allowed_mm and not self._is_stressed:
                self._is_stressed = True
                self.stress_days += 1

    def _begin_day(self) -> None:
        root_zone = self._root_zone
        day = self._day = self._weather.day_at(self._at_ms)
        self._soil_mm = 1000 * root_zone.root_depth_m(day.date) * root_zone.wetted_fraction
        held = root_zone.field_capacity - root_zone.wilting_point
        available_mm = max(self._soil_mm * held, _MIN_MM)
        # Roots grow into soil at field capacity. After a harvest only the top's share is left.
        self.depletion_mm *= min(available_mm / self._available_mm, 1)
        self._available_mm = available_mm
        self._allowed_mm = available_mm * root_zone.allowed_depletion
        self._demand_mm = root_zone.kc(day.date) * day.et0_mm
        self._days_rain_mm = 0 if root_zone.sheltered else day.rain_mm
        self._rain_soaks_in = day.rain_mm >= _MIN_RAIN * day.et0_mm
        is_annual = root_zone.roots_m[0] < root_zone.roots_m[1]
        self._has_crop = not is_annual or root_zone.age_days(day.date) <= sum(root_zone.stage_days)
        self._is_stressed = False
