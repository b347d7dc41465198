import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from karez.control.effects import EventRecord
from karez.errors import BadInput
from karez.store import schema
from karez.store.database import open_sqlite, run_migrations
from karez.store.state import StateStore

EVENT = EventRecord("e1", 1_800_000_000.25, "pause", "farm", "operator", {"minutes": 5})


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


@pytest.mark.parametrize(
    ("steps", "tables"), [("state", schema.STATE), ("history", schema.HISTORY)]
)
def test_the_migrations_build_exactly_the_schema(tmp_path, steps, tables):
    engine = open_sqlite(tmp_path / "db", "WAL", 1)
    with engine.begin() as connection:
        run_migrations(connection, steps)
        context = MigrationContext.configure(connection, opts={"version_table": f"{steps}_version"})
        assert compare_metadata(context, tables) == []


def test_a_commit_is_there_for_the_next_process_with_its_records(tmp_path):
    state = StateStore(tmp_path, "farm")
    state.commit({"mode": "off", "zero": 0, "gone": [1]}, [], 1)
    state.commit({"gone": None, "never": None}, [EVENT], 2)
    again = StateStore(tmp_path, "farm")
    assert (again.saved, again.lost) == ({"mode": "off", "zero": 0}, False)
    [(table, row)] = again.read_outbox(10)
    assert (table, row["farm"], row["at_ms"]) == ("events", "farm", 1_800_000_000_250)


def test_another_farm_does_not_inherit_the_state(tmp_path):
    StateStore(tmp_path, "one").commit({"mode": "off"}, [], 1)
    assert StateStore(tmp_path, "two").saved == {}


def test_clearing_the_outbox_keeps_what_came_after_the_reading(tmp_path):
    state = StateStore(tmp_path, "farm")
    state.commit({}, [EVENT, EVENT], 1)
    state.read_outbox(10)
    state.commit({}, [EVENT], 2)
    state.clear_outbox()
    assert len(state.read_outbox(10)) == 1


def test_a_refused_commit_leaves_nothing_and_is_written_later(tmp_path):
    state = StateStore(tmp_path, "farm")
    with closing(sqlite3.connect(state.path)) as other:
        other.execute("BEGIN IMMEDIATE")
        state.commit({"mode": "off"}, [EVENT], 1)
    assert "locked" in state.error
    assert StateStore(tmp_path, "farm").saved == {}
    state.commit({}, [], 2)
    again = StateStore(tmp_path, "farm")
    assert (state.error, again.saved, len(again.read_outbox(9))) == (None, {"mode": "off"}, 1)


DAMAGE = {
    "garbage": lambda path: path.write_bytes(b"not a database" * 500),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:6000]),
    "bad pages": lambda path: path.write_bytes(path.read_bytes()[:4096] + b"\xff" * 40_960),
    "bad value": lambda path: execute(path, "UPDATE saved SET value = '{oops'"),
    "no table": lambda path: execute(path, "DROP TABLE saved"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_state_is_set_aside_and_stays_lost_until_that_is_handled(tmp_path, damage):
    first = StateStore(tmp_path, "farm")
    first.commit({"mode": "off"}, [], 1)
    first.close()
    DAMAGE[damage](first.path)
    damaged = first.path.read_bytes()

    assert StateStore(tmp_path, "farm").lost
    after_a_crash = StateStore(tmp_path, "farm")
    assert (after_a_crash.lost, after_a_crash.saved) == (True, {})
    assert (tmp_path / "state.sqlite.corrupt-1").read_bytes() == damaged
    after_a_crash.loss_handled()
    assert not StateStore(tmp_path, "farm").lost


def test_an_emptied_file_does_not_pass_for_a_new_farm(tmp_path):
    (tmp_path / "state.sqlite").touch()
    assert StateStore(tmp_path, "farm").lost


@pytest.mark.parametrize("damage", [DAMAGE["garbage"], lambda path: path.unlink()])
def test_a_file_lost_while_running_is_rewritten_from_memory(tmp_path, damage):
    state = StateStore(tmp_path, "farm")
    state.commit({"mode": "off"}, [], 1)
    damage(state.path)
    state.commit({"paused": True}, [], 2)
    state.commit({}, [], 3)
    again = StateStore(tmp_path, "farm")
    assert (again.saved, again.lost) == ({"mode": "off", "paused": True}, False)


def test_a_newer_schema_is_refused_and_left_alone(tmp_path):
    state = StateStore(tmp_path, "farm")
    execute(state.path, "UPDATE state_version SET version_num = '999'")
    with pytest.raises(BadInput, match="upgrade Karez"):
        StateStore(tmp_path, "farm")
    assert not list(tmp_path.glob("*corrupt*"))
