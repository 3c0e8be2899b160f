"""Files that hold no channel, and files that change while they are in use."""

import bz2
import gzip
import io
import lzma
import os
import pickle
import zipfile

import numpy as np
import pytest

from slp_blocks.channel_files import ChannelFile
from slp_blocks.simulation.sweep import runner
from tests.channel_files.test_formats import FROM_FILE, WRITERS, into
from tests.channel_files.test_layouts import H, refused
from tests.flows import command, refusal, rows


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, "")
    return buffer.getvalue()


FOREIGN = {
    "empty": b"",
    "CSV": b"re,im\r\n1.5,-2\r\n",
    "text, such as CSV": "Kanal;Größe\n1,5;2\n".encode("utf-16"),
    "PyTorch": zipped("h/data.pkl"),
    "a PyTorch file": pickle.dumps(0x1950A86A20F9469CFC6C, protocol=2),
    "a pickle": pickle.dumps(H),
    "Git LFS": b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n",
    "web page": b"\n<!DOCTYPE html><title>Sign in</title>",
    "zstd": b"\x28\xb5\x2f\xfd\x04\x58",
    "gzip": gzip.compress(b"h", mtime=0),
    "bzip2": bz2.compress(b"h"),
    "xz": lzma.compress(b"h"),
    "ZIP archive with 'h.mat'": zipped("h.mat"),
    "Excel": zipped("xl/workbook.xml"),
    "CDF-5": b"CDF\x05\0\0\0\0",
    "raw samples": H.astype(np.complex64).tobytes(),
}


@pytest.mark.parametrize("what", FOREIGN)
def test_a_refusal_says_what_the_file_is(what, tmp_path):
    (tmp_path / "h.mat").write_bytes(FOREIGN[what])
    refused(f"cannot be read: it is .*{what}", tmp_path / "h.mat")


def test_a_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "h.npy")
    refused("it is a pipe", tmp_path / "h.npy")


def replace(path, write):
    write(path.with_name("new"), 2 * H)
    path.with_name("new").replace(path)


CHANGES = {
    "replaced": replace,
    "overwritten": lambda path, write: write(path, 2 * H),
    "shortened": lambda path, write: (path.unlink(), write(path, H[:2])),
    "emptied": lambda path, write: path.write_bytes(b""),
    "removed": lambda path, write: path.unlink(),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", ["npy", "npz", "v5", "v7.3", "HDF5", "NetCDF 3"])
def test_a_changed_file_gives_the_old_draws_or_none(kind, change, tmp_path):
    write, variable = WRITERS[kind]
    write(path := tmp_path / "h.bin", H)
    source = ChannelFile(path, variable)
    source.check(False)
    CHANGES[change](path, write)
    if kind in ("npz", "v5"):
        assert np.array_equal(source.read(1, 3), H[1:3])
    else:
        with pytest.raises(ValueError, match=r"h.bin' changed while it was in use"):
            source.read(1, 3)
    with pytest.raises(ValueError, match="changed"):
        source.digest()


def test_content_decides_and_not_the_time_stamp(tmp_path):
    many = np.tile(H, (200, 1, 1))
    np.save(path := tmp_path / "h.npy", many)
    mapped = np.load(path, mmap_mode="r+")
    mapped[700] = many[700]  # Later writes to this page leave the time stamp alone.
    source = ChannelFile(path)
    source.check(False)
    mapped[700] = 0
    with pytest.raises(ValueError, match="changed"):
        source.read(690, 710)
    mapped[700] = many[700]
    path.touch()
    assert np.array_equal(source.read(250, 1300), many[np.arange(250, 1300) % 1200])


def test_a_run_stops_at_a_changed_file_and_continues_with_the_old(tmp_path, capsys, monkeypatch):
    def simulate_and_overwrite(job):
        into(tmp_path / "h.bin", np.save, 2 * H)
        return simulate(job)

    into(tmp_path / "h.bin", np.save, H)
    simulate = runner.simulate
    with monkeypatch.context() as patch:
        patch.setattr(runner, "simulate", simulate_and_overwrite)
        assert "changed while it was in use" in refusal(capsys, command(tmp_path, FROM_FILE))
    into(tmp_path / "h.bin", np.save, H)
    assert rows(tmp_path, FROM_FILE, out="out") == rows(tmp_path, FROM_FILE)
