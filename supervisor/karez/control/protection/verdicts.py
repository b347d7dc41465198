"""What is done about the result of a flow search, and about flow with every valve shut."""

from collections.abc import Mapping

from karez.control.alarm_kinds import SUPPLY
from karez.control.protection.search import BURST_MAIN, SHUT, SearchResult
from karez.control.runs.run import TRIAL_SLOT
from karez.control.state import State

_OFF_DESIGN = 0.15  # GB/T 50485, 10.7.1


def act_on(state: State, verdict: SearchResult) -> bool:
    """False if no zone passes any water."""
    learned, found = state.learned, verdict.flows_m3h
    if verdict.common_m3h:
        lose_water(state, verdict.common_m3h, verdict.stuck_open)
        return True
    shares = {zone: flow_m3h / learned.flow_m3h(zone) for zone, flow_m3h in found.items()}
    shut = [zone for zone, share in shares.items() if share < SHUT]
    for zone in shut:
        discount(state, zone)
    if shut and len(shut) == len(shares):
        return False
    is_all_low = len(shares) > 1 and max(shares.values()) < 1 - _OFF_DESIGN
    if is_all_low and not shut and all(map(learned.is_known, shares)):
        state.alarms.set("flow-low", SUPPLY, True, percent=100 * max(shares.values()))
        return True
    for zone in verdict.unresolved:
        state.lock_out(zone, "burst-nearby")
    for zone in verdict.burst:
        state.lock_out(zone, "burst", percent=100 * shares[zone])
    for zone in shut:
        state.lock_out(zone, "valve-stuck-shut")
    rough = [zone for zone in verdict.controls if found[zone] <= learned.burst_m3h(zone)]
    skipped = {*shut, *verdict.burst, *rough}
    learn_flows(state, {zone: m3h for zone, m3h in found.items() if zone not in skipped})
    return True


def learn_flows(state: State, flows_m3h: Mapping[str, float]) -> None:
    """Of zones that were each measured by themselves."""
    state.learned.take_flows(flows_m3h, is_measured=True)
    for zone in flows_m3h:
        check_against_design(state, zone)


def lose_water(state: State, flow_m3h: float, stuck_open: str | None) -> None:
    """Water is drawn that no open zone accounts for."""
    if stuck_open is None and flow_m3h >= BURST_MAIN * state.farm.supply.max_flow_m3h:
        state.lock_out(SUPPLY, "burst-main", flow_m3h=flow_m3h)
        return
    if state.holds.lockouts.get(SUPPLY) == "burst-main":
        state.release(SUPPLY)  # a re-test has found a lesser cause
    if stuck_open:
        state.lock_out(stuck_open, "valve-stuck-open")
    else:
        state.alarms.set("leak", SUPPLY, True, flow_m3h=flow_m3h)
    state.metering.lost_m3h += flow_m3h
    state.metering.save_flows()


def note_tight(state: State) -> None:
    """The flow is right with nothing lost, so whatever leaked has been repaired."""
    for subject, kind in list(state.holds.lockouts.items()):
        if kind in ("valve-stuck-open", "burst-main"):
            state.release(subject)
    if state.metering.lost_m3h:
        state.metering.lost_m3h = 0
        state.metering.save_flows()


def check_against_design(state: State, zone: str) -> None:
    each = state.learned.zones[zone]
    share = state.learned.flow_m3h(zone) / each.design_m3h
    state.alarms.set("zone-flow-low", zone, share < 1 - _OFF_DESIGN, percent=100 * share)
    state.alarms.set("zone-flow-high", zone, share > 1 + _OFF_DESIGN, percent=100 * share)


def discount(state: State, zone: str) -> None:
    """It has had no water since the flow was last right."""
    for run in state.book.runs.values():
        if run.zone == zone and run.watered_ms:
            dry_ms = run.watered_ms - (0 if run.slot == TRIAL_SLOT else run.right_at_ms)
            state.book.discount(run, dry_ms)
