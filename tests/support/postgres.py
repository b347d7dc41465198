"""A real PostgreSQL on loopback, in a folder of its own."""

import os
import shutil
import subprocess
import tempfile
from itertools import count
from pathlib import Path

import psycopg

from tests.support.mosquitto import free_port

_USER = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root


class Postgres:
    def __enter__(self):
        initdb = shutil.which("initdb") or max(
            Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
        )
        assert initdb, "PostgreSQL is not installed; `make test` installs it"
        self._programs, self._numbers = Path(initdb).resolve().parent, count()
        self._folder = tempfile.mkdtemp(prefix="karez-postgres-")  # pytest's are closed to others
        if _USER:
            shutil.chown(self._folder, _USER)
        self._port = free_port()
        self._run("initdb", "--no-sync", "--no-locale", "-EUTF8", "-Atrust", "-Ukarez")
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        options = f"-F -h 127.0.0.1 -p {self._port} -k {self._folder}"
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "-w", "-m", "fast")

    def new_database(self):
        """Its address."""
        server, name = f"postgresql://karez@127.0.0.1:{self._port}", f"h{next(self._numbers)}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", f"{self._folder}/data", *arguments]
        subprocess.run(command, user=_USER, cwd=self._folder, check=True, stdout=subprocess.DEVNULL)
