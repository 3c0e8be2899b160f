"""Lists what a file holds, knowing its format by content."""

import stat
from collections.abc import Sequence
from pathlib import Path

from . import foreign, matlab, netcdf, npy
from .entries import Entries, Unreadable


def _hdf5_entries(path: Path, head: bytes, wanted: Sequence[str]) -> Entries | None:
    import h5py  # Slow to import, so only now.

    from . import hdf5, matlab_hdf5, octave_hdf5

    if not h5py.is_hdf5(path):
        return None
    file = hdf5.Hdf5File(path)
    with file.hold() as root:
        if matlab_hdf5.is_matlab(root, head):
            return matlab_hdf5.entries(file, wanted)
        if octave_hdf5.is_octave(root):
            return octave_hdf5.entries(file, wanted)
        return hdf5.plain_entries(file, wanted)


def contents(path: Path, wanted: Sequence[str] = ()) -> Entries:
    """Everything in the file, or at least what lies on the way to the ``wanted`` names."""
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        raise Unreadable(f"it is {foreign.what_is_folder(path)}")
    if not stat.S_ISREG(mode):
        raise Unreadable("it is a pipe or a device, which gives its data only once. Save a file.")
    with path.open("rb") as file:
        head = file.read(512)

    if head.startswith(npy.MAGIC):
        return npy.npy_entries(path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        if other := foreign.what_is_zip(path):
            raise Unreadable(f"it is {other}")
        return npy.npz_entries(path)
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return netcdf.version_3_entries(path)
    if matlab.is_version_5(head):
        return matlab.version_5_entries(path, wanted)
    if (found := _hdf5_entries(path, head, wanted)) is not None:
        return found
    if matlab.is_version_4(head):
        return matlab.version_4_entries(path)
    raise Unreadable(f"it is {foreign.what_is(head)}")
