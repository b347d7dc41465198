"""The design audit, gravest first."""

from typing import Any

from karez.design.audit.rules import DesignRule, Judgement
from karez.web.api.design import audit_of
from karez.web.shell import Page, View


async def _check(view: View) -> dict[str, Any]:
    audit = await audit_of(view.site)
    groups: dict[str, dict[DesignRule, list[Judgement]]] = {"fail": {}, "warn": {}, "ok": {}}
    for each in audit.judgements:
        groups[each.level].setdefault(each.rule, []).append(each)
    return {"audit": audit, "groups": groups}


PAGES = [Page("/check", "check.html", _check)]
