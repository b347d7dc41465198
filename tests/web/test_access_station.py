"""The first admin, TLS and `karez user`, with the real process."""

import re
import ssl
import subprocess

import httpx
import pytest

from karez.errors import BadInput
from karez.web.server import check_certificate
from tests.runtime.bench import PLOT
from tests.support.process import KAREZ, wait_for

pytestmark = pytest.mark.realtime


def certificate(folder, name, *protection):
    paths = folder / f"{name}.crt", folder / f"{name}.key"
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=karez"
        " -addext subjectAltName=IP:127.0.0.1"
    )
    files = "-out", paths[0], "-keyout", paths[1]
    subprocess.run([*command.split(), *(protection or ["-nodes"]), *files], check=True)
    return [path.read_text() for path in paths]


def user(data, *arguments, password=""):
    command = [*KAREZ, "user", *arguments, "--data", data]
    return subprocess.run(command, input=password, capture_output=True, text=True, timeout=60)


def test_a_grower_gets_in_over_tls_and_back_in_after_forgetting_the_password(tmp_path):
    (tmp_path / "plot.toml").write_text(PLOT)
    (tmp_path / "karez.pem").write_text("".join(certificate(tmp_path, "own")))
    log, data = tmp_path / "log", tmp_path / "data"
    command = [*KAREZ, *["run", "plot.toml", "--data", "data", "--tls", "karez.pem"]]
    command += ["--port", "0", "--broker-port", "0"]
    with log.open("w") as output:
        process = subprocess.Popen(command, cwd=tmp_path, stdout=output, stderr=output)
    try:
        found = wait_for(lambda: re.search(r"(https://\S+).*code: (\S+)\n", log.read_text(), re.S))
        trust = ssl.create_default_context(cafile=tmp_path / "own.crt")
        with httpx.Client(base_url=found[1], verify=trust, trust_env=False, timeout=30) as phone:
            login = {"name": "grower", "password": "soon forgotten"}
            answer = phone.post("login/first-admin", json=login | {"code": found[2]})
            assert "; Secure" in answer.headers["Set-Cookie"]
            assert phone.get("api/v1/me").json() == {"name": "grower", "role": "admin"}

            assert user(data, "reset", "Grower", password="written down\r\n").returncode == 0
            assert phone.get("api/v1/me").status_code == 401
            assert phone.post("login", json=login).status_code == 401
            assert phone.post("login", json=login | {"password": "written down"}).is_success
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in log.read_text()


def test_karez_user_adds_lists_removes_and_refuses(tmp_path):
    def refusal(*arguments, **options):
        done = user(tmp_path, *arguments, **options)
        assert done.returncode == 2
        return done.stderr

    assert "not a Karez data folder" in refusal("list")
    (tmp_path / "secrets").mkdir()
    user(tmp_path, "add", "grower", password="ditch water")
    user(tmp_path, "add", "hand", "--role", "viewer", password="ditch water")
    assert "last admin" in refusal("remove", "grower")
    assert user(tmp_path, "remove", "hand").stdout == "Removed hand.\n"
    assert user(tmp_path, "list").stdout.split() == ["admin", "grower"]


def test_a_wrong_tls_file_says_how_to_fix_it(tmp_path):
    own, other = certificate(tmp_path, "own"), certificate(tmp_path, "other")
    locked = certificate(tmp_path, "locked", "-passout", "pass:secret")
    path = tmp_path / "karez.pem"
    with pytest.raises(BadInput, match="No such file"):
        check_certificate(path)
    for text, advice in [
        ("", "join the two"),
        (own[0], "join the two"),
        (own[0] + other[1], "not this certificate's"),
        ("".join(locked), "passphrase"),
    ]:
        path.write_text(text)
        with pytest.raises(BadInput, match=advice):
            check_certificate(path)
