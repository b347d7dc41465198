"""The rules for the plant: all that lies upstream of the zones' valves."""

from collections.abc import Iterator

from karez.design.audit.duties import duties_of
from karez.design.audit.hammer import audit_hammer
from karez.design.audit.head import audit_head
from karez.design.audit.rules import Outcome
from karez.design.audit.sets import audit_sets
from karez.design.audit.supply import audit_supply
from karez.farm.model import Farm
from karez.planning.timetable import Timetable


def audit_plant(farm: Farm, table: Timetable | None) -> Iterator[Outcome]:
    duties = duties_of(farm, table)
    yield from audit_supply(farm, table)
    yield from audit_sets(farm, duties)
    yield from audit_hammer(farm, duties)
    yield from audit_head(farm, duties)
