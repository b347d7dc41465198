"""One's own account; for an admin, everyone's, and the tokens."""

from typing import Any

from karez.i18n.message import N_
from karez.store.accounts import passwords
from karez.store.accounts.people import MAX_NAME_LENGTH
from karez.web.shell import Page, View

_ROLES = {
    "viewer": (N_("Viewer"), N_("Sees everything, changes nothing.")),
    "operator": (N_("Operator"), N_("Also starts and stops the water.")),
    "admin": (N_("Admin"), N_("Also sets up the farm, people and tokens.")),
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
