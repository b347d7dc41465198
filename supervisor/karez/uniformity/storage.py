"""Keeps surveys in the logbook. The calls block."""

import datetime as dt
from contextlib import suppress
from typing import Any

from karez.errors import BadInput, NotFound
from karez.farm.model import Farm
from karez.i18n.message import Message
from karez.store.entries import LogEntry
from karez.store.logbook import Logbook
from karez.uniformity.assessment import SurveyAssessment, assess
from karez.uniformity.seasons import ComparedSurvey, compare


def compared_surveys(logbook: Logbook, zone: str | None = None) -> list[ComparedSurvey]:
    """Newest first; with no zone, of every zone."""
    return compare(logbook.find("survey", subject=zone))


def survey_revisions(logbook: Logbook, id_: str) -> list[LogEntry]:
    found = logbook.revisions(id_)
    if found[0].kind != "survey":
        raise NotFound(Message('There is no entry "{id}".', id=id_))
    return found


def latest_revision(logbook: Logbook, id_: str) -> LogEntry | None:
    with suppress(NotFound):
        return survey_revisions(logbook, id_)[-1]
    return None


def save_survey(
    logbook: Logbook,
    farm: Farm,
    id_: str | None,
    zone: str,
    date: dt.date | None,
    content: dict[str, Any],
    by: str,
    now: dt.datetime,
) -> tuple[LogEntry, SurveyAssessment]:
    """Adds a survey, or a revision of one. Only what can be assessed is stored."""
    last = latest_revision(logbook, id_) if id_ else None
    if zone not in farm.zone and not (last and last.subject == zone):
        raise NotFound(Message('There is no zone "{id}".', id=zone))
    result, now_s, at_s = assess(content), now.timestamp(), None
    if date and date != dt.datetime.fromtimestamp(last.at_s if last else now_s, farm.tz).date():
        if not dt.date(1971, 1, 1) <= date <= now.astimezone(farm.tz).date():
            raise BadInput(
                Message("The date of a survey must be today or earlier, and after 1970.")
            )
        at_s = dt.datetime.combine(date, dt.time(12), farm.tz).timestamp()
    if last:
        return logbook.amend(last.id, content, by, now_s, at_s, zone), result
    return logbook.add("survey", zone, content, by, now_s, at_s, id_), result
