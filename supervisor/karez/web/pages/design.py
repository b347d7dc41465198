"""The Design check page: failures first, then warnings and what is met."""

from typing import Any

from karez.web.api.design import audit_of
from karez.web.shell import Page, View


async def _check(view: View) -> dict[str, Any]:
    return {"audit": await audit_of(view.site)}


PAGES = [Page("/check", "check.html", _check)]
