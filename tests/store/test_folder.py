import os

import pytest

from karez.store.folder import replace_file, replacing


@pytest.mark.parametrize(("mode", "expected"), [(0o600, 0o600), (0o640, 0o640), (None, 0o644)])
def test_a_replaced_file_has_its_mode_and_leaves_nothing_behind(tmp_path, mode, expected):
    (path := tmp_path / "file").write_text("old")
    umask = os.umask(0o022)
    try:
        replace_file(path, "新", mode)
    finally:
        os.umask(umask)
    assert (path.read_text("utf-8"), path.stat().st_mode & 0o777) == ("新", expected)
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_write_or_check_keeps_the_old_file(tmp_path):
    def fail():
        raise OSError

    (path := tmp_path / "file").write_text("old")
    with pytest.raises(OSError), replacing(path) as file:
        file.write(b"half")
        fail()
    with pytest.raises(OSError):
        replace_file(path, "new", check=fail)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
