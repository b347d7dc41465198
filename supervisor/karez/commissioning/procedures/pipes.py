"""The pressure test, and flushing."""

from karez.commissioning.procedures.session import InputField, ProcedureSession, Waits
from karez.commissioning.results import HOLD_S, Flushing, FlushStage, PressureTest
from karez.commissioning.sets import flush_stages
from karez.errors import Refused
from karez.i18n.message import N_

_NEAR = 0.98  # of the test pressure; a gauge is no truer
_LONGEST_FLUSH_S = 1800
_DRAIN_S = 30
_PRESSURE = InputField("kpa", N_("Pressure on the gauge"), "kPa", is_required=True)
_OPEN = {
    "main": N_("Open the flush valve at the end of main {parts}, then go on. Water will start."),
    "submain": N_(
        "Open the flush valve at the end of submain {parts}, then go on. Water will start."
    ),
    "laterals": N_(
        "Open the lateral ends of {parts}, a few at a time, then go on. Water will start."
    ),
}


def pressure_test(session: ProcedureSession, result: PressureTest) -> Waits[None]:
    session.by_hand = True
    text = N_(
        "Watering is held. Shut off the pump and the laterals by hand, fill the pipe, let the air"
        " out, and raise it slowly to {pressure} with a test pump. Shut the inlet, then go on."
    )
    while (result.start_kpa or 0) < _NEAR * result.test_kpa:
        session.hold()
        figures = {"pressure": f"{result.test_kpa:.0f} kPa"}
        typed = yield from session.ask(text, *([] if result.gauge else [_PRESSURE]), **figures)
        if result.gauge:
            session.tell(N_("Waiting for a fresh reading."))
        result.start_kpa = (yield from session.read(result.gauge)) if result.gauge else typed["kpa"]
        text = N_("The pressure is too low. Raise it to {pressure}, then go on.")
    session.hold()
    began_s = session.now_s
    session.tell(N_("Holding. Walk the line, and stop the test if it leaks or breaks."), HOLD_S)
    yield from session.wait(HOLD_S)
    if result.gauge:
        result.end_kpa = yield from session.read(result.gauge)
    else:
        result.end_kpa = (yield from session.ask(N_("Read the gauge now."), _PRESSURE))["kpa"]
    result.held_s = session.now_s - began_s
    if result.needs_leakage and result.allowance_l_min_km:
        session.hold()
        typed = yield from session.ask(
            N_(
                "Measure the leakage. From the test pressure, time a fall of {fall}. Raise it"
                " again, and measure the water that you let out for the same fall."
            ),
            InputField("minutes", N_("Minutes for the fall"), least=0.01),
            InputField("litres", N_("Water let out"), "L", least=0.001),
            fall="100 kPa",
        )
        result.fall_minutes, result.drawn_l = typed.get("minutes"), typed.get("litres")
    session.hold()
    yield from session.ask(N_("Let the pressure off and open the hand valves again, then go on."))
    session.hand_back()


def flushing(session: ProcedureSession, result: Flushing) -> Waits[None]:
    if session.status.barred:
        raise Refused(session.status.barred)
    session.by_hand = True
    session.hold()
    result.stages = flush_stages(session.farm, session.usable())
    for stage in result.stages:
        if stage.zones:
            yield from _flush(session, stage)
    session.hand_back()


def _flush(session: ProcedureSession, stage: FlushStage) -> Waits[None]:
    parts = ", ".join(stage.parts) or session.farm.site.id
    yield from session.ask(_OPEN[stage.level], parts=parts)
    yield from session.open(stage.zones, _LONGEST_FLUSH_S)
    began_s = session.now_s
    for _ in session.ask(N_("Flushing {parts}. Go on when the water runs clear."), parts=parts):
        stage.seconds = session.now_s - began_s
        stage.flow_m3h = session.value(session.farm.supply.meter)
        yield
    stage.is_clear = True
    session.hold()
    session.tell(N_("Stopping the water."))
    until_s = session.now_s + _DRAIN_S
    while session.now_s < until_s and any(zone.open for zone in session.zones(stage.zones)):
        yield
    yield from session.ask(N_("Close the ends of {parts} slowly, then go on."), parts=parts)
    session.hold()
