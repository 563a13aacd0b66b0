import pytest

import fastspn as spn
from fastspn.files import atomic_write, write_text


def test_an_interrupted_write_leaves_the_old_file_and_no_other(tmp_path):
    def interrupted():
        with atomic_write(tmp_path / "a") as stream:
            stream.write(b"new")
            raise KeyboardInterrupt

    write_text(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "old"}


def test_a_link_and_the_permissions_are_kept(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    file.touch(0o600)
    link.symlink_to(file)
    write_text(link, "é")
    assert link.is_symlink()
    assert (file.read_bytes(), file.stat().st_mode & 0o777) == ("é".encode(), 0o600)


@pytest.mark.parametrize(("name", "cause"), [(".", "not a regular file"), ("none/a", "No such file")])
def test_a_path_that_cannot_be_written_is_named(tmp_path, name, cause):
    with pytest.raises(spn.ModelError, match=f"cannot write: .*{cause}"):
        write_text(tmp_path / name, "text")
