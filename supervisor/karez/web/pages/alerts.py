"""The admin's page for the recipients of alerts and the heartbeat."""

from typing import Any

from karez.alerts.outbox import priority
from karez.alerts.text import cause_and_action
from karez.i18n.catalogue import LANGUAGES
from karez.i18n.message import N_
from karez.web.api.alerts import alerts_view
from karez.web.shell import Page, View

EXAMPLES = {
    N_("E-mail"): "mailtos://USER:PASSWORD@example.com?smtp=smtp.example.com&to=you@example.com",
    "ntfy": "ntfys://ntfy.sh/TOPIC",
    "Telegram": "tgram://BOT_TOKEN/CHAT_ID",
    N_("WeCom"): "wecombot://KEY",
    N_("DingTalk"): "dingtalk://SECRET@TOKEN",
}
_MAX_SHOWN = 5


async def _context(view: View) -> dict[str, Any]:
    alerts, queues = view.site.alerts, {}
    for id_, outbox in alerts.outboxes.items():
        first = sorted(outbox.waiting.values(), key=priority, reverse=True)[:_MAX_SHOWN]
        queues[id_] = [
            (cause_and_action(entry.alarm, view.show)[0], entry.alarm.cleared_at is not None)
            for entry in first
        ]
    given = {"examples": EXAMPLES, "languages": LANGUAGES}
    # The API's view has the errors only as English text.
    errors = {
        "health": alerts.health,
        "heartbeat_health": alerts.heartbeat_health,
        "storage_error": alerts.storage_error,
    }
    return given | errors | {"alerts": alerts_view(alerts), "queues": queues}


PAGES = [Page("/alerts", "alerts.html", _context, "admin", is_live=True)]
