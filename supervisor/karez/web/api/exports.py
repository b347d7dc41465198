"""Records as files for a spreadsheet."""

import asyncio
import tempfile
from collections.abc import Iterator
from typing import IO, Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import StreamingResponse

from karez.errors import Refused
from karez.i18n.message import Message
from karez.reports.exports import ExportKind, write_export
from karez.reports.periods import DAY, DateRange
from karez.tables.write import TableFormat
from karez.web.ports import Backend
from karez.web.render import display_of
from karez.web.route_helpers import report_sources

MAX_ROWS = 250_000
_CHUNK_BYTES = 1 << 16
_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class ExportQuery(DateRange):
    what: ExportKind = "runs"
    form: TableFormat = "xlsx"


def routes(site: Backend) -> APIRouter:
    router = APIRouter(tags=["reports"])
    lock = asyncio.Lock()  # two at once would only slow control down

    @router.get(
        "/export",
        response_class=StreamingResponse,
        responses={200: {"content": {each: {} for each in _TYPES.values()}}},
    )
    async def export(request: Request, query: Annotated[ExportQuery, Query()]) -> StreamingResponse:
        """Times are the farm's own. `language` and `units` may be given as for a page."""
        sources, show = report_sources(site), display_of(request)
        period = query.to_period(sources.farm, sources.now)

        def write() -> IO[bytes]:
            file = tempfile.TemporaryFile(dir=site.data)  # noqa: SIM115 - `_chunks` closes it
            try:
                write_export(file, sources, query.what, query.form, period, show, MAX_ROWS)
            except BaseException:
                file.close()
                raise
            return file

        async with lock:
            try:
                file = await asyncio.to_thread(write)
            except OSError:
                raise Refused(
                    Message("The export cannot be written; free some disk space.")
                ) from None
        suffix = query.form.partition("-")[0]
        name = f"karez-{query.what}-{period.first}-{period.after - DAY}.{suffix}"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return StreamingResponse(_chunks(file), headers=headers, media_type=_TYPES[suffix])

    return router


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
