import numpy as np
import pytest

from pmlmc.errors import PmlmcError
from pmlmc.storage import archive
from pmlmc.storage.archive import Archive, write_archive
from pmlmc.storage.files import Damaged

VALUES = np.arange(5.0)


@pytest.fixture
def path(tmp_path):
    write_archive(path := tmp_path / "cache" / "one.npz", [("values", VALUES)], {"count": 5})
    return path


def content(path):
    opened = Archive(path)
    return opened.facts, opened["values"].tolist()


def test_numpy_can_open_it(path):
    np.testing.assert_array_equal(np.load(path)["values"], VALUES)


def test_a_file_cut_short_anywhere_is_refused(path):
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises(Damaged):
            content(path)


def test_no_changed_byte_changes_what_is_read(path):
    whole, expected, refused = path.read_bytes(), content(path), 0
    for index in range(len(whole)):
        path.write_bytes(whole[:index] + bytes([whole[index] ^ 9]) + whole[index + 1 :])
        try:
            assert content(path) == expected
        except Damaged:
            refused += 1
    assert refused > len(whole) / 2


def test_a_file_that_was_saved_again_or_renamed_is_refused(path):
    with pytest.raises(Damaged):
        content(path.rename(path.with_name("other.npz")))
    np.savez(path, values=2 * VALUES)
    with pytest.raises(Damaged):
        content(path)


def test_a_newer_format_is_named_and_not_taken_for_damage(path, monkeypatch):
    monkeypatch.setattr(archive, "FORMAT", 0)
    with pytest.raises(PmlmcError, match="newer pmlmc"):
        Archive(path)
