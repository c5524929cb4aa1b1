"""A policy file that another program holds is not a damaged one."""

from pathlib import Path

import pytest

from mdp import InputError
from mdp.files import Labelled
from policies.storage.container import read_container, write_container


@pytest.fixture
def path(tmp_path):
    write_container(Labelled().having({"value": ("stock", [1.0, 2.0])}), tmp_path / "policy.nc")
    return tmp_path / "policy.nc"


@pytest.fixture
def locked(path):
    fcntl = pytest.importorskip("fcntl")
    with path.open("r+b") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)  # as HDF5 does for a writer
        yield stream


def test_a_locked_file_that_is_whole_is_read(path, locked):
    assert read_container(path)["value"].values.tolist() == [1, 2]


def test_a_half_written_file_is_damaged_only_once_it_is_let_go(path, locked):
    locked.truncate(500)
    with pytest.raises(InputError, match="locked by another program"):
        read_container(path)
    locked.close()
    with pytest.raises(InputError, match="is damaged"):
        read_container(path)


def test_a_file_that_windows_will_not_share(path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(InputError, match="locked by another program"):
        read_container(path)
