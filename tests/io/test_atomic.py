"""Of two writers of one new file just one succeeds, on any file system."""

import errno
import os

import pytest

from gammapair import InputError
from gammapair.io import atomic


def failing(number):
    def call(*_, **__):
        raise OSError(number, os.strerror(number))

    return call


@pytest.fixture(params=[None, errno.EPERM, errno.ENOTSUP, errno.ENOSYS])
def _with_or_without_links(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(os, "link", failing(request.param))


@pytest.mark.usefixtures("_with_or_without_links")
def test_the_later_of_two_writers_who_both_found_the_name_free_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "require_free", lambda *_: None)
    atomic.write_text(tmp_path / "out", "first")
    with pytest.raises(InputError, match=r"out exists.*--force"):
        atomic.write_text(tmp_path / "out", "second")
    assert [(f.name, f.read_text(), f.stat().st_nlink) for f in tmp_path.iterdir()] == [
        ("out", "first", 1)
    ]


def test_a_link_that_nfs_made_but_reported_as_taken_is_a_success(tmp_path, monkeypatch):
    link = os.link
    monkeypatch.setattr(os, "link", lambda *names: [link(*names), link(*names)])
    atomic.write_text(tmp_path / "out", "mine")
    assert (tmp_path / "out").read_text() == "mine"


def test_a_name_reserved_in_vain_is_given_back(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    monkeypatch.setattr(os, "replace", failing(errno.EIO))
    with pytest.raises(InputError, match="Cannot write"):
        atomic.write_text(tmp_path / "out", "mine")
    assert not list(tmp_path.iterdir())


def test_a_link_to_nowhere_is_a_taken_name_before_any_work(tmp_path):
    (tmp_path / "out").symlink_to(tmp_path / "gone")
    with pytest.raises(InputError, match="exists"):
        atomic.require_free(tmp_path / "out", force=False)


def test_a_file_system_need_not_sync_but_must_not_lose_data(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSYS))
    atomic.write_text(tmp_path / "kept", "mine")
    monkeypatch.setattr(os, "fsync", failing(errno.EDQUOT))
    with pytest.raises(InputError, match="quota"):
        atomic.write_text(tmp_path / "lost", "mine")
    assert [file.name for file in tmp_path.iterdir()] == ["kept"]
