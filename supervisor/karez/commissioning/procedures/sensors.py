"""Calibration: two points for an analogue sensor, a bucket for a pulse meter."""

from statistics import median

from karez.commissioning.calibration import apply_points
from karez.commissioning.procedures.session import InputField, ProcedureSession, Waits
from karez.commissioning.results import Calibration
from karez.errors import Refused
from karez.i18n.message import N_, Message, Thing


def calibration(session: ProcedureSession, result: Calibration) -> Waits[None]:
    return (_bucket if result.old_litres_per_pulse else _two_points)(session, result)


def _two_points(session: ProcedureSession, result: Calibration) -> Waits[None]:
    sensor = session.farm.sensor[result.sensor]
    fields = (
        InputField("true", Message("True value"), result.unit, is_required=True, minimum=None),
        InputField(
            "shown",
            Message("Value shown (leave empty to read it from the sensor)"),
            result.unit,
            minimum=None,
        ),
    )
    points = []
    for template in (
        N_("Bring {sensor} to a known low value, and keep it there."),
        N_("Bring {sensor} to a known high value, and keep it there."),
    ):
        typed = yield from session.ask(Message(template, sensor=sensor.name or sensor.id), *fields)
        if "shown" not in typed:
            session.tell(Message("Waiting for a fresh reading."))
            typed["shown"] = yield from session.read(sensor.id)
        points.append((typed["shown"], typed["true"]))
    session.sensor_keys = apply_points(session.farm, result, points)


def _bucket(session: ProcedureSession, result: Calibration) -> Waits[None]:
    flows_m3h = []
    for _ in session.ask(
        Message(
            "Run a steady flow through {sensor}, and time a catch of all of it. Continue while it"
            " still runs, or give the pulses that you counted.",
            sensor=Thing("sensor", result.sensor),
        ),
        InputField("litres", Message("Volume collected"), "L", is_required=True, minimum=0.001),
        InputField("seconds", Message("Collection time, in seconds"), minimum=1),
        InputField("pulses", Message("Or pulses counted"), minimum=1),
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
        raise Refused(Message("it needs the pulses, or the seconds and a flow on the meter"))
    session.sensor_keys = apply_points(session.farm, result, [(counted_l, typed["litres"])])
