"""Fertiliser that is left in the pipes when a zone is locked out, and who gets it in the end."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from karez.control.head.injector import InjectorControl
from karez.control.runs.run import Run
from karez.control.state import State


class Branches:
    def __init__(
        self, state: State, saved: Mapping[str, Any], injectors: dict[str, InjectorControl]
    ) -> None:
        self._state, self._injectors = state, injectors
        own, pipes = saved.get("branches", {}), {pipe.id for pipe in state.farm.pipes}
        self._stranded_l: dict[str, dict[str, float]] = {  # by pipe and injector
            pipe: dict(litres) for pipe, litres in own.get("litres", {}).items() if pipe in pipes
        }
        self._counted: list[str] = list(own.get("runs", ()))

    def decide(self) -> None:
        state = self._state
        for control in self._injectors.values() if state.holds.lockouts else ():
            before = [run for id_ in control.shares if (run := state.book.runs.get(id_))]
            for run in before:
                is_cut_off = (
                    run.rinse_left_ms and not run.active and state.holds.is_locked(run.zone)
                )
                if is_cut_off and (key := f"{run.id} {control.injector.id}") not in self._counted:
                    self._counted = [*self._counted[-20:], key]
                    self._strand(control, run, before)
        if self._stranded_l and not state.rotation.trial:
            self._deliver()

    def _routes(self, runs: list[Run]) -> dict[str, float]:
        """The flow in each pipe."""
        farm, flows_m3h = self._state.farm, defaultdict[str, float](float)
        for run in runs:
            for pipe in farm.route(farm.zone[run.zone].at):
                flows_m3h[pipe.id] += self._state.learned.flow_m3h(run.zone)
        return flows_m3h

    def _strand(self, control: InjectorControl, run: Run, before: list[Run]) -> None:
        """What was on its way to the zone stays in the pipes, and is not yet anybody's."""
        state, name = self._state, control.injector.id
        fed_ms = min(run.done_ms, run.feed_to_ms) - run.feed_from_ms
        given_l = run.given_l.get(name, 0)
        if fed_ms <= 0 or not given_l or run.zone not in state.farm.zone:
            return
        flows_m3h = self._routes([each for each in before if each.zone in state.farm.zone])
        # The water at each place left the head so long ago, in the zone's own running time.
        newest_ms, age_ms = max(0, run.done_ms - run.feed_to_ms), 0.0
        for pipe in state.farm.route(state.farm.zone[run.zone].at):
            from_ms, age_ms = age_ms, age_ms + 3_600_000 * pipe.volume_m3 / flows_m3h[pipe.id]
            dosed_ms = min(age_ms, newest_ms + fed_ms) - max(from_ms, newest_ms)
            if dosed_ms > 0:
                litres = given_l * dosed_ms / fed_ms
                held = self._stranded_l.setdefault(pipe.id, {})
                held[name] = held.get(name, 0) + litres
                control.add(run, -litres)
        self._save()

    def _deliver(self) -> None:
        """It goes to whichever zones next draw through its pipe."""
        state = self._state
        runs = [run for run in state.rotation.active if run.to_go_ms > state.periods.handover_ms]
        flows_m3h, served = self._routes(runs), set()
        for pipe in [pipe for pipe in self._stranded_l if pipe in flows_m3h]:
            litres = self._stranded_l.pop(pipe)
            for run in (run for run in runs if pipe in self._routes([run])):
                served.add(run)
                for name in litres.keys() & self._injectors.keys():
                    share = state.learned.flow_m3h(run.zone) / flows_m3h[pipe]
                    self._injectors[name].add(run, share * litres[name])
            self._save()
        # Those that have had none need more now, and so cannot share the set if it can do without.
        if served and not any(run.done_ms for run in runs):
            state.rotation.keep_only([run for run in runs if run in served])

    def _save(self) -> None:
        litres = {pipe: dict(each) for pipe, each in self._stranded_l.items()}
        self._state.journal.changes["branches"] = {"litres": litres, "runs": list(self._counted)}
