"""People, their sessions and their tokens."""

import hashlib
import hmac
import logging
import secrets
import time
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from karez.errors import BadInput, NotFound, Refused
from karez.i18n.message import Message
from karez.store.accounts.file import AccountData, AccountFile, LoginSession, Person, Role, Token

log = logging.getLogger(__name__)

OPERATOR = "operator"  # the holder of KAREZ_TOKEN
MAX_NAME_LENGTH = 40
MAX_SESSIONS_EACH = 20
SESSION_IDLE_S = 90 * 86_400
_RENEW_AFTER_S = 86_400
_MAX_UNSAVED_SESSIONS = 1000
_CODE_LETTERS = "23456789ABCDEFGHJKMNPQRSTUVWXYZ"  # none that is mistaken for another


class Principal(NamedTuple):
    """Whoever a secret belongs to. Tokens and entry links have no person behind them."""

    name: str
    role: Role
    person_id: str | None = None


class Accounts:
    """Reads come from memory. Changes wait for the disk, so make them in a thread."""

    def __init__(
        self, data: Path, operator_token: str, now_s: Callable[[], float] = time.time
    ) -> None:
        self._file = AccountFile(data / "secrets" / "accounts.json")
        self._operator_digest = _digest(operator_token) if operator_token else ""
        self._now_s = now_s
        self._code = _new_code()
        self._links: dict[str, Principal] = {}
        self._unsaved: dict[str, Principal | Person] = {}  # sessions that end with the process

    @property
    def people(self) -> list[Person]:
        return list(self._file.read().people.values())

    def find(self, name: str) -> Person | None:
        return next((p for p in self.people if name_key(p.name) == name_key(name)), None)

    @property
    def first_admin_code(self) -> str | None:
        return None if _has_admin(self._file.read()) else self._code

    def is_first_admin_code(self, given: str) -> bool:
        letters = "".join(filter(str.isalnum, name_key(given))).upper()
        return hmac.compare_digest(_digest(letters), _digest(self._code.replace("-", "")))

    def add_first_admin(self, name: str, password_hash: str) -> Person:
        with self._file.edit() as accounts:
            if _has_admin(accounts):
                raise Refused(Message("There is an admin already; log in instead."))
            person = _add(accounts, name, "admin", password_hash)
        self._code = _new_code()
        return person

    def add_person(self, name: str, role: Role, password_hash: str) -> Person:
        with self._file.edit() as accounts:
            return _add(accounts, name, role, password_hash)

    def change_person(
        self, id: str, role: Role | None = None, password_hash: str | None = None
    ) -> Person:
        """A new password ends all of the person's sessions."""
        with self._file.edit() as accounts:
            person = _person(accounts, id)
            if role and role != "admin":
                _refuse_if_last_admin(accounts, person)
            person.role = role or person.role
            if password_hash:
                person.password_hash = password_hash
                _end_sessions(accounts, id)
        return person

    def remove_person(self, id: str) -> Person:
        with self._file.edit() as accounts:
            _refuse_if_last_admin(accounts, _person(accounts, id))
            _end_sessions(accounts, id)
            return accounts.people.pop(id)

    @property
    def tokens(self) -> list[Token]:
        return list(self._file.read().tokens.values())

    def create_token(self, name: str, role: Role) -> str:
        return self.issue_token(name, role)[0]

    def issue_token(self, name: str, role: Role) -> tuple[str, Token]:
        """Only a hash of the secret is kept, so it cannot be shown again."""
        secret = f"karez_{secrets.token_urlsafe(32)}"
        token = Token(id=_new_id(), name=_clean_name(name), role=role, made_s=int(self._now_s()))
        with self._file.edit() as accounts:
            accounts.tokens[_digest(secret)] = token
        return secret, token

    def revoke_token(self, id: str) -> Token:
        with self._file.edit() as accounts:
            digest = next((key for key, token in accounts.tokens.items() if token.id == id), None)
            if digest is None:
                raise NotFound(Message("There is no such token."))
            return accounts.tokens.pop(digest)

    def token_holder(self, secret: str) -> Principal | None:
        digest = _digest(secret)
        if hmac.compare_digest(digest, self._operator_digest):
            return Principal(OPERATOR, "operator")
        token = self._file.read().tokens.get(digest)
        return Principal(token.name, token.role) if token else None

    def entry_link(self, name: str, role: Role) -> str:
        """A path that logs a browser in, any number of times, while this process lives."""
        key = secrets.token_urlsafe(16)
        self._links[_digest(key)] = Principal(name, role)
        return f"/login?key={key}"

    def enter(self, link_key: str) -> str | None:
        """A session's secret, for the key of an entry link."""
        holder = self._links.get(_digest(link_key))
        return self._open_unsaved(holder) if holder else None

    def open_session(self, person: Person, address: str) -> str:
        """Works on a full disk too, where someone may badly need to stop the water."""
        secret = secrets.token_urlsafe(32)
        session = LoginSession(person_id=person.id, address=address, used_s=int(self._now_s()))
        try:
            with self._file.edit() as accounts:
                if _person(accounts, person.id).password_hash != person.password_hash:
                    raise Refused(Message("The password has just been changed; log in again."))
                _end_sessions(accounts, person.id, keep_newest=MAX_SESSIONS_EACH - 1)
                accounts.sessions[_digest(secret)] = session
        except OSError as error:
            log.warning("A login will last only until Karez restarts: %s", error.strerror)
            return self._open_unsaved(person)
        return secret

    def _open_unsaved(self, owner: Principal | Person) -> str:
        secret = secrets.token_urlsafe(32)
        self._unsaved[_digest(secret)] = owner
        for oldest in list(self._unsaved)[:-_MAX_UNSAVED_SESSIONS]:
            self._unsaved.pop(oldest, None)
        return secret

    def session_holder(self, secret: str) -> Principal | None:
        digest, accounts = _digest(secret), self._file.read()
        match accounts.sessions.get(digest) or self._unsaved.get(digest):
            case Principal() as guest:
                return guest
            case LoginSession() as session if self._now_s() < session.used_s + SESSION_IDLE_S:
                person = accounts.people.get(session.person_id)
            case Person() as at_login:
                person = accounts.people.get(at_login.id)
                if person and person.password_hash != at_login.password_hash:
                    return None
            case _:
                return None
        return Principal(person.name, person.role, person.id) if person else None

    def is_due_renewal(self, secret: str) -> bool:
        session = self._file.read().sessions.get(_digest(secret))
        return session is not None and self._now_s() > session.used_s + _RENEW_AFTER_S

    def renew_session(self, secret: str, address: str) -> None:
        with self._file.edit() as accounts:
            if session := accounts.sessions.get(_digest(secret)):
                session.used_s, session.address = int(self._now_s()), address

    def close_session(self, secret: str) -> None:
        if self._unsaved.pop(_digest(secret), None) is None:
            with self._file.edit() as accounts:
                accounts.sessions.pop(_digest(secret), None)

    def has_session_from(self, person: Person, address: str) -> bool:
        sessions = self._file.read().sessions.values()
        return any((s.person_id, s.address) == (person.id, address) for s in sessions)


def name_key(name: str) -> str:
    """For comparing names: a phone's keyboard adds capitals and spaces of its own."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def check_name_is_free(name: str, others: list[Person | Token]) -> None:
    """The log must say who did a thing, so people and tokens do not share names."""
    if name_key(name) in {OPERATOR, *(name_key(other.name) for other in others)}:
        raise Refused(Message("That name is taken; choose another."))


def _clean_name(name: str) -> str:
    name = " ".join(name.split())
    if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        raise BadInput(Message("A name needs 1 to {max} visible characters.", max=MAX_NAME_LENGTH))
    return name


def _add(accounts: AccountData, name: str, role: Role, password_hash: str) -> Person:
    person = Person(id=_new_id(), name=_clean_name(name), role=role, password_hash=password_hash)
    check_name_is_free(name, [*accounts.people.values(), *accounts.tokens.values()])
    accounts.people[person.id] = person
    return person


def _person(accounts: AccountData, id: str) -> Person:
    if id not in accounts.people:
        raise NotFound(Message("There is no such person."))
    return accounts.people[id]


def _has_admin(accounts: AccountData) -> bool:
    return any(person.role == "admin" for person in accounts.people.values())


def _refuse_if_last_admin(accounts: AccountData, person: Person) -> None:
    if [p.id for p in accounts.people.values() if p.role == "admin"] == [person.id]:
        raise Refused(Message("This is the last admin; make another one first."))


def _end_sessions(accounts: AccountData, person_id: str, keep_newest: int = 0) -> None:
    own = [key for key, session in accounts.sessions.items() if session.person_id == person_id]
    own.sort(key=lambda key: accounts.sessions[key].used_s)
    for key in own[::-1][keep_newest:]:
        del accounts.sessions[key]


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _new_id() -> str:
    return secrets.token_hex(6)


def _new_code() -> str:
    return "-".join("".join(secrets.choice(_CODE_LETTERS) for _ in range(4)) for _ in range(3))
