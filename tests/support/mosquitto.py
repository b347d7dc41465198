"""A real Mosquitto on a free loopback port."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path


def free_port():
    """A port that refuses connections until a server with SO_REUSEADDR listens on it.

    It stays bound until the process ends, so that no parallel test is given it meanwhile.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = holder.getsockname()[1]
    holder.detach()
    return port


def _program(name):
    found = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    assert found, f"{name} is not installed; `make test` installs it"
    return found


class Mosquitto:
    """Starts on entering a `with`. After kill() or stop(), start() brings it back on its port."""

    user = getpass.getuser()  # root would otherwise become a user that can't read here

    def __init__(self, tmp_path, logins=None):
        """With `logins`, a dict of user name to password, nobody else is let in."""
        self.port = free_port()
        self._folder = Path(tmp_path) / f"mosquitto-{self.port}"
        self._folder.mkdir(parents=True, exist_ok=True)
        self._logins = logins
        self._process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop()

    def start(self):
        if self._process is None:
            with (self._folder / "log").open("ab") as log:
                command = [_program("mosquitto"), "-c", self._write_configuration()]
                self._process = subprocess.Popen(command, stdout=log, stderr=log)
            self._await_listening()
        return self

    def kill(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def stop(self):
        if self._process is not None:
            try:
                # It listens before its main loop begins, and forgets a signal that comes between.
                for _ in range(9):
                    self._process.terminate()
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        self._process.wait(0.5)
                self._process.wait(60)
            finally:
                self.kill()

    def _write_configuration(self):
        lines = [
            f"listener {self.port} 127.0.0.1",
            f"user {self.user}",
            f"allow_anonymous {'false' if self._logins else 'true'}",
            "set_tcp_nodelay true",
        ]
        if self._logins:
            passwords = self._folder / "passwords"
            passwords.write_text("".join(f"{u}:{p}\n" for u, p in self._logins.items()))
            passwords.chmod(0o600)
            subprocess.run([_program("mosquitto_passwd"), "-U", passwords], check=True)
            lines.append(f"password_file {passwords}")
        path = self._folder / "mosquitto.conf"
        path.write_text("\n".join(lines) + "\n")
        return path

    def _await_listening(self):
        deadline = time.monotonic() + 60
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                socket.create_connection(("127.0.0.1", self.port), 1).close()
                return
            except OSError:
                time.sleep(0.02)
        self.kill()
        raise RuntimeError("Mosquitto did not start:\n" + (self._folder / "log").read_text())


class TlsMosquitto(Mosquitto):
    """Serves TLS with the certificate `farm` and the key `farm.key` in the test's folder."""

    def _write_configuration(self):
        path = super()._write_configuration()
        folder = self._folder.parent
        path.write_text(f"{path.read_text()}certfile {folder}/farm\nkeyfile {folder}/farm.key\n")
        return path
