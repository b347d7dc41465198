"""The route for the design audit."""

import asyncio
from functools import lru_cache
from typing import Any

from fastapi import APIRouter

from karez.design.audit.report import DesignAudit, audit
from karez.web.ports import Backend

_audit = lru_cache(maxsize=1)(audit)


async def audit_of(site: Backend) -> DesignAudit:
    return await asyncio.to_thread(_audit, site.controls.farm, site.controls.status().time.date())


def routes(site: Backend) -> APIRouter:
    router = APIRouter(tags=["design"])

    @router.get("/check")
    async def check() -> dict[str, Any]:
        return (await audit_of(site)).as_json()

    return router
