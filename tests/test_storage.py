import json

import numpy as np
import pytest

from dedl.errors import InputError
from dedl.storage import DamagedArchive, load_archive, replacing, save_archive

CONTENT = {"name": "γ", "runs": [{"states": np.arange(6.0).reshape(3, 2)}], "sse": np.float64(0.1)}


def test_an_archive_comes_back_whole_and_repeats_byte_for_byte(tmp_path):
    first, second = tmp_path / "a.npz", tmp_path / "b.npz"
    save_archive(first, CONTENT)
    save_archive(second, load_archive(first))
    np.testing.assert_equal(load_archive(first), CONTENT)
    assert first.read_bytes() == second.read_bytes()


def test_damage_anywhere_is_either_named_or_harmless(tmp_path):
    path = tmp_path / "a.npz"
    save_archive(path, CONTENT)
    whole, named = path.read_bytes(), 0
    for place in range(0, len(whole), 3):
        flipped = whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]
        for damaged in (whole[:place], flipped):
            path.write_bytes(damaged)
            try:
                np.testing.assert_equal(load_archive(path), CONTENT)
            except DamagedArchive as error:
                named += str(path) in str(error)
    assert named > len(whole) / 3


def test_a_pickle_is_neither_written_nor_read(tmp_path):
    path = tmp_path / "a.npz"
    with pytest.raises(ValueError, match="allow_pickle"):
        save_archive(path, {"objects": np.array([{}])})
    assert not list(tmp_path.iterdir())
    np.savez(path, manifest=np.array([{}]))
    with pytest.raises(DamagedArchive):
        load_archive(path)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    manifest = json.dumps({"format": 2, "content": {}}).encode()
    np.savez(tmp_path / "a.npz", manifest=np.frombuffer(manifest, np.uint8))
    with pytest.raises(InputError, match="format 2.*Upgrade"):
        load_archive(tmp_path / "a.npz")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), replacing(path) as scratch:
        scratch.write_text("ne")
        raise OSError("full")
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
