from pathlib import Path

from runs.archive.sources import digest, source_digest


def test_sources_and_tables_count_but_not_strays_or_line_ends(tmp_path):
    def after(name, data):
        (tmp_path / "phy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "phy" / name).write_bytes(data)
        return digest(tmp_path, ("phy",))

    first = after("x.py", b"x = 1\n")
    assert after("x.py", b"x = 1\r\n") == first
    for stray in ("._x.py", ".ipynb_checkpoints/x-checkpoint.py", "x copy.py", "x.py~", ".#x.py", "x.pyc"):
        assert after(stray, b"\x00\x05\x16\x07\xff") == first
    assert len({first, after("x.py", b"x = 2\n"), after("table.txt", b"1"), after("sub/y.py", b"")}) == 4


def test_the_installation_is_hashed_from_its_root():
    packages = ("cachelink", "_cachelink", "phy", "coding", "caching", "runs")
    root = Path(__file__).parents[3]
    assert source_digest() == digest(root, packages) != digest(root, packages[1:])
