"""The Account screen: the user's own account, and for admins the people and tokens."""

from typing import Any

from karez.i18n.message import N_
from karez.store.accounts import passwords
from karez.store.accounts.people import MAX_NAME_LENGTH
from karez.web.shell import Page, View

_ROLES = {
    "viewer": (N_("Viewer"), N_("Can see everything, but change nothing.")),
    "operator": (N_("Operator"), N_("Can also start and stop watering.")),
    "admin": (N_("Admin"), N_("Can also manage the farm, users and tokens.")),
}


async def _account(view: View) -> dict[str, Any]:
    accounts = view.site.accounts
    return {
        "roles": _ROLES,
        "people": accounts.people,
        "tokens": accounts.tokens,
        "min_length": passwords.MIN_LENGTH,
        "max_name_length": MAX_NAME_LENGTH,
    }


PAGES = [Page("/account", "account.html", _account)]
