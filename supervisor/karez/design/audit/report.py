"""The whole audit of a farm."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from karez.design.audit.plant import audit_plant
from karez.design.audit.pump_protection import Protection, pump_protection
from karez.design.audit.rules import Judgement, Outcome, Unchecked
from karez.design.audit.zones import audit_zones
from karez.farm.model import Farm
from karez.planning.feasibility import Finding, findings, usual_timetable


@dataclass(frozen=True)
class Audit:
    operation: list[Finding]  # whether the programs can be run
    judgements: list[Judgement]
    unchecked: list[Unchecked]
    protection: list[Protection]

    def count(self, level: str) -> int:
        own = sum(each.level == level for each in self.operation)
        own += sum(each.level == level for each in self.protection)
        return own + sum(each.level == level for each in self.judgements)

    def unchecked_by_rule(self) -> list[tuple[Unchecked, list[str]]]:
        """One for each rule and want, with all its subjects."""
        groups: dict[object, tuple[Unchecked, list[str]]] = {}
        for each in self.unchecked:
            groups.setdefault((each.rule, each.needs), (each, []))[1].append(each.subject)
        return list(groups.values())

    def as_json(self) -> dict[str, Any]:
        return {
            "findings": [
                *(each.as_json() for each in self.operation),
                *(each.as_json() for each in self.protection),
                *map(_json, self.judgements),
            ],
            "not_checked": [
                {"rule": u.rule.id, "subject": u.subject, "clause": u.rule.clause, "needs": u.needs}
                for u in self.unchecked
            ],
        }


def audit(farm: Farm, today: dt.date) -> Audit:
    """Slow: it plans the coming starts."""
    table = usual_timetable(farm, today)
    outcomes: list[Outcome] = [*audit_plant(farm, table), *audit_zones(farm)]
    return Audit(
        findings(farm, table),
        [each for each in outcomes if isinstance(each, Judgement)],
        [each for each in outcomes if isinstance(each, Unchecked)],
        pump_protection(farm, table),
    )


def _json(each: Judgement) -> dict[str, Any]:
    value, limit = (round(x, 4) if isinstance(x, float) else x for x in (each.value, each.limit))
    return {
        "rule": each.rule.id,
        "level": each.level,
        "subject": each.subject,
        "message": each.message,
        "clause": each.rule.clause,
        "value": value,
        "limit": limit,
        "unit": each.unit,
        "mend": None if each.level == "ok" else each.mend,
    }
