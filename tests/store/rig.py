"""Records of a run, and a recorder with its two databases."""

from dataclasses import replace

from karez.control.effects import RunRecord
from karez.store.history import History
from karez.store.recorder import Recorder
from karez.store.state import StateStore

RUN = RunRecord("r1", "beans", None, "operator", 100, None, None, 60, 0, None, False, "owed", "")
DONE = replace(RUN, started_at=101, ended_at=161, watered_s=60, outcome="done")


def parts(folder, url=None):
    state, history = StateStore(folder, "farm"), History(folder, url)
    return state, history, Recorder("farm", state, history)
