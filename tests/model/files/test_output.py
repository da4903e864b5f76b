import os

import pytest

from boxplus import InputError
from boxplus.model.files.output import open_whole, refuse_overwrite, write_whole


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "new folder" / "out"
    write_whole(path, "old")
    with pytest.raises(KeyboardInterrupt), open_whole(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert [(each, each.read_text()) for each in path.parent.iterdir()] == [(path, "old")]


def test_a_link_is_followed_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o640)
    link.symlink_to(real)
    write_whole(link, b"new")
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (b"new", 0o640)


def test_a_pipe_is_written_in_place():
    reader, writer = os.pipe()
    with os.fdopen(reader, "rb") as source:
        with os.fdopen(writer, "wb"):
            write_whole(f"/dev/fd/{writer}", "through")
        assert source.read() == b"through"


def test_an_impossible_path_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file" / "below"):
        with pytest.raises(InputError, match="cannot write"):
            write_whole(path, "")


def test_an_input_is_known_under_any_name(tmp_path):
    source, other = tmp_path / "in", tmp_path / "other"
    source.touch()
    other.touch()
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    refuse_overwrite(other, [source, None, tmp_path / "absent"])
    for name in ("in", "soft", "hard"):
        with pytest.raises(InputError, match="also an input"):
            refuse_overwrite(tmp_path / name, [other, source])
