"""Calibration: two points for an analogue sensor, a bucket for a pulse meter."""

from statistics import median

from karez.commissioning.calibration import take_points
from karez.commissioning.procedures.session import InputField, ProcedureSession, Waits
from karez.commissioning.results import Calibration
from karez.errors import Refused
from karez.i18n.message import N_


def two_points(session: ProcedureSession, result: Calibration) -> Waits[None]:
    sensor = session.farm.sensor[result.sensor]
    blanks = (
        InputField("true", N_("True value"), result.unit, is_required=True, least=None),
        InputField(
            "shown", N_("Value shown (leave empty to have it read)"), result.unit, least=None
        ),
    )
    points = []
    for text in (
        N_("Bring {sensor} to a known low value, and keep it there."),
        N_("Bring {sensor} to a known high value, and keep it there."),
    ):
        typed = yield from session.ask(text, *blanks, sensor=sensor.name or sensor.id)
        if "shown" not in typed:
            session.tell(N_("Waiting for a fresh reading."))
            typed["shown"] = yield from session.read(sensor.id)
        points.append((typed["shown"], typed["true"]))
    session.edit = take_points(session.farm, result, points)


def bucket(session: ProcedureSession, result: Calibration) -> Waits[None]:
    flows_m3h = []
    for _ in session.ask(
        N_(
            "Run a steady flow through {sensor}, and time a catch of all of it. Go on while it"
            " still runs, or give the pulses that you counted."
        ),
        InputField("litres", N_("Water caught"), "L", is_required=True, least=0.001),
        InputField("seconds", N_("Seconds that the catch took"), least=1),
        InputField("pulses", N_("Or pulses counted"), least=1),
        sensor=result.sensor,
    ):
        if flow_m3h := session.value(result.sensor):
            flows_m3h.append(flow_m3h)
        yield
    typed = session.answer or {}
    if "pulses" in typed:
        counted_l = typed["pulses"] * (result.old_litres_per_pulse or 0)
    elif flows_m3h and "seconds" in typed:
        counted_l = median(flows_m3h) * typed["seconds"] / 3.6
    else:
        raise Refused("it needs the pulses, or the seconds and a flow on the meter")
    session.edit = take_points(session.farm, result, [(counted_l, typed["litres"])])
