from pathlib import Path

from karez.nodes.firmware import board_files, build_of

ROOT = Path(__file__).parents[2]


def test_a_blank_board_gets_the_start_files_and_every_module_compiled():
    files = board_files()
    for name in ("boot.py", "main.py"):
        assert files.pop(name) == (ROOT / "firmware" / name).read_bytes()
    assert files.pop("slot") == b"a"
    build = files.pop("a/build").decode()
    slot = {name[2:]: content for name, content in files.items() if name.startswith("a/")}
    assert build == build_of(slot)
    assert files["karez_node/boards/pins.mpy"] == slot["karez_node/boards/pins.mpy"]
    assert set(slot) == {
        source.relative_to(ROOT / top).with_suffix(".mpy").as_posix()
        for top in ("firmware", "shared")
        for source in (ROOT / top).glob("karez_*/**/*.py")
    }
    for content in files.values():
        assert content.startswith(b"M\x06")
        assert str(ROOT).encode() not in content
