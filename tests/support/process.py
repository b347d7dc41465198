"""`karez` as a user runs it: a process, spoken to over HTTP."""

import os
import re
import subprocess
import sys
import time

import httpx

TOKEN = "test-token"
KAREZ = (sys.executable, "-m", "karez")


def wait_for(condition, timeout_s=60):
    """The first true value. The time-out is only there to end a test that has failed."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout_s} s"
        time.sleep(0.05)
    return value


def karez(*arguments, **environment):
    """Runs a command that ends by itself."""
    command = [*KAREZ, *map(str, arguments)]
    env = os.environ | environment
    return subprocess.run(command, capture_output=True, text=True, timeout=300, env=env)


class Karez:
    """`run` or `demo`. Starts on entering a `with`; start() brings it back after kill()."""

    def __init__(self, folder, *arguments, program=KAREZ, token=TOKEN, **environment):
        self._command = [*program, *map(str, arguments)]
        if "--port" not in arguments:
            self._command += ["--port", "0"]
        self._folder = folder
        self._token = token
        self._env = {"KAREZ_TOKEN": token, "TMPDIR": str(folder)} | environment
        self._log = folder / f"karez-{time.monotonic_ns()}.log"
        self.process = self.http = self.url = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *exception):
        self.kill()
        print(self.output())

    def start(self):
        self._log.touch()
        earlier = len(self.output())
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command, cwd=self._folder, env=os.environ | self._env, stdout=log, stderr=log
            )

        def address():
            assert self.process.poll() is None, self.output()
            return re.search(r"(http://\S+/)\S*(?=\n)", self.output()[earlier:])

        self.url, base = wait_for(address).group(0, 1)
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        self.http = httpx.Client(base_url=base, headers=headers, timeout=30, trust_env=False)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()
        if self.http:
            self.http.close()

    def stop(self):
        self.process.terminate()
        code = self.process.wait(30)
        self.http.close()
        return code

    def output(self):
        return self._log.read_text(errors="replace")  # it may end in half a character

    def get(self, path, **parameters):
        return self.http.get(f"api/v1/{path}", params=parameters).raise_for_status().json()

    def post(self, path, **body):
        return self.http.post(f"api/v1/{path}", json=body or None).raise_for_status()

    def log(self, name, **parameters):
        return self.get(name, limit=1000, **parameters)[name]

    def open_zones(self):
        return {zone["id"] for zone in self.get("status")["zones"] if zone["open"]}

    def alarms(self):
        return {alarm["kind"]: alarm for alarm in self.get("status")["alarms"]}
