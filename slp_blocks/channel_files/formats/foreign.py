"""Says what a file is that we do not read, and how to get one that we do."""

import codecs
import re
import zipfile
from pathlib import Path

_SAVE_V7 = "Load it in Octave, and write it with save -v7."
_UNPACK = "Unpack it first."
_NUMPY = "Load it with its own library, and write the array with np.save."
_TORCH = "a PyTorch file, and is never unpickled. Write np.save(name, tensor.numpy()) instead."
_OCTAVE_TEXT = f"in Octave's text format. {_SAVE_V7}"

#: The first pattern that matches the start of the file decides.
_SIGNATURES = {
    rb"\Z": "empty. Save or copy it again.",
    rb"Octave-1-[LB]": f"in Octave's binary format. {_SAVE_V7}",
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": f"compressed with zstd. {_UNPACK}",
    rb"\x1f\x8b": f"compressed with gzip, as by Octave's save -zip. {_UNPACK}",
    rb"BZh\d": f"compressed with bzip2. {_UNPACK}",
    rb"\xfd7zXZ": f"compressed with xz. {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with LZ4. {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7-Zip archive. {_UNPACK}",
    rb"Rar!": f"a RAR archive. {_UNPACK}",
    rb".{257}ustar": f"a tar archive. {_UNPACK}",
    rb"\x80[\x02-\x05](\x95.{8})?\x8a\x0a\x6c\xfc\x9c\x46": _TORCH,
    rb"\x80[\x02-\x05]": "a pickle, and is never unpickled. Write the array with np.save.",
    rb"CDF\x05": "NetCDF's 64-bit data format, CDF-5. Convert it with nccopy -k nc4.",
    rb"\x0e\x03\x13\x01": "HDF4. Convert it with h4toh5.",
    rb"\x89HDF|MATLAB \d": "cut short or damaged. Copy it again, as a binary file.",
    rb"PAR1": f"a Parquet table. {_NUMPY}",
    rb'.{4}\0{4}\{"': f"a safetensors file. {_NUMPY}",
    rb"\xd0\xcf\x11\xe0": f"an Office file, such as an Excel workbook. {_NUMPY}",
}
_TEXTS = {
    r"[#%] (Created by Octave|name: )": _OCTAVE_TEXT,
    r"version https://git-lfs": "a Git LFS pointer, not the data. Fetch that with git lfs pull.",
    r"\S*/annex/objects/": "a git-annex pointer, not the data. Fetch that with git annex get.",
    r"(?i)\s*<(!doctype html|html)": "a web page (HTML), not the data. Download the file again.",
    r'\s*(\{\s*"|\[\s*[\[{])': f"JSON text. {_NUMPY}",
    r"": "text, such as CSV, which keeps no axes. Read it with np.loadtxt, give it the shape "
    "[draws, users, antennas], and write it with np.save.",
}


def _text(head: bytes) -> str | None:
    is_utf16 = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = head.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    is_binary = re.search(r"[\x00-\x08\x0e-\x1f]", text) or text.count("\ufffd") > len(text) / 8
    return None if is_binary else text


def what_is(head: bytes) -> str:
    """Completes "it is ...", with the remedy."""
    for pattern, answer in _SIGNATURES.items():
        if re.match(pattern, head, re.DOTALL):
            return answer
    if (text := _text(head)) is not None:
        return next(answer for pattern, answer in _TEXTS.items() if re.match(pattern, text))
    return (
        f"none of .npy, .npz, MATLAB, HDF5 and NetCDF: it starts with {head[:12]!r}. If these are "
        "raw samples, read them with np.fromfile, give them a shape, and write them with np.save."
    )


def what_is_zip(path: Path) -> str | None:
    """The same for a ZIP archive, or None if it is an .npz."""
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if not members or any(name.endswith(".npy") for name in members):
        return None
    if any(name.endswith("data.pkl") for name in members):
        return _TORCH
    if "xl/workbook.xml" in members:
        return f"an Excel workbook. {_NUMPY}"
    return f"a ZIP archive with {members[0]!r} and no .npy file. {_UNPACK}"


def what_is_folder(path: Path) -> str:
    if any((path / name).exists() for name in (".zarray", ".zgroup", "zarr.json")):
        return f"a folder, a Zarr store. {_NUMPY}"
    return "a folder. Name one file in it."
