"""Each format, in files that its own library wrote."""

import hashlib
import pickle
import subprocess
import sys

import h5py
import hdf5storage
import netCDF4
import numpy as np
import pytest
from scipy.io import savemat

import slp_blocks as slp
from slp_blocks.channel_files import ChannelArray, ChannelFile
from tests.cases import gaussian
from tests.flows import SMALL, command, rows

H = gaussian(np.random.default_rng(0), 6, 3, 4)
FROM_FILE = SMALL.replace("users = 3\nantennas = 4", 'model = "file"\npath = "h.bin"')


def into(path, save, *arrays, **named):
    with path.open("wb") as file:
        save(file, *arrays, **named)


def v73(path, content):
    hdf5storage.savemat(str(path), content, appendmat=False, store_python_metadata=False)


def hdf5(path, content):
    with h5py.File(path, "w") as file:
        file.update(content)


def netcdf(path, kind, content, **options):
    with netCDF4.Dataset(path, "w", format=kind, **options) as file:
        for name, values in content.items():
            axes = [f"axis{i}" for i in range(values.ndim)]
            for axis, size in zip(axes, values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            file.createVariable(name, values.dtype, axes)[:] = values


def parts(h):
    return {"re": h.real, "im": h.imag}


PAIR = ["re", "im"]
WRITERS = {
    "npy": (lambda p, h: into(p, np.save, h), None),
    "npy, Fortran order": (lambda p, h: into(p, np.save, np.asfortranarray(h)), None),
    "npy, big-endian": (lambda p, h: into(p, np.save, h.astype(">c16")), None),
    "npz": (lambda p, h: into(p, np.savez_compressed, H=h, seed=3), None),
    "npz, pair": (lambda p, h: into(p, np.savez, **parts(h)), PAIR),
    "v5": (lambda p, h: into(p, savemat, {"H": h, "note": "text"}, do_compression=True), None),
    "v5, struct": (lambda p, h: into(p, savemat, {"sim": {"H": h, "f": [1, 2]}}), "sim.H"),
    "v7.3": (lambda p, h: v73(p, {"H": h, "note": "text"}), None),
    "v7.3, struct": (lambda p, h: v73(p, {"sim": {"H": h, "f": np.ones(3)}}), "sim.H"),
    "HDF5": (lambda p, h: hdf5(p, {"H": h}), None),
    "HDF5, group": (lambda p, h: hdf5(p, {"a/b/H": h, "G": 2 * h}), "a/b/H"),
    "NetCDF 3": (lambda p, h: netcdf(p, "NETCDF3_CLASSIC", parts(h)), PAIR),
    "NetCDF 3, 64-bit": (lambda p, h: netcdf(p, "NETCDF3_64BIT_OFFSET", parts(h)), PAIR),
    "NetCDF 4": (lambda p, h: netcdf(p, "NETCDF4", parts(h)), PAIR),
    "NetCDF 4, complex": (lambda p, h: netcdf(p, "NETCDF4", {"H": h}, auto_complex=True), None),
}


@pytest.fixture(params=WRITERS)
def load(request, tmp_path):
    """Stores an array under a name that says nothing, and loads it."""
    write, variable = WRITERS[request.param]

    def round_trip(h, damage=lambda data: data, **options):
        write(path := tmp_path / "h.bin", h)
        path.write_bytes(damage(path.read_bytes()))
        return slp.load_channels(path, variable=variable, **options)

    return round_trip


def test_values(load):
    assert np.array_equal(load(H), H)


def test_axes_and_subcarriers(load):
    stored = H.reshape(2, 3, 3, 4).transpose(3, 0, 2, 1)
    found = load(stored, axes=["antenna", "draw", "user", "draw"], users=2, antennas=3)
    assert np.array_equal(found, H[:, :2, :3])


def test_a_subcarrier_axis_comes_last(load):
    wideband = H.reshape(2, 3, 3, 4)
    found = load(wideband, axes=["draw", "subcarrier", "user", "antenna"], normalize="user")
    gain = np.mean(abs(wideband) ** 2, axis=(1, 3), keepdims=True)
    np.testing.assert_allclose(found, np.moveaxis(wideband / np.sqrt(gain), 1, 3))


def test_an_array_in_memory_is_read_like_a_file():
    h = np.ma.masked_array(H.copy())
    h[1, 0, 0] = np.ma.masked
    source = ChannelArray(h, users=2)
    with pytest.raises(ValueError, match=r"1 of the 6 draws in h .* skip_invalid"):
        source.check(False)
    source.check(True)
    assert np.array_equal(source.read(3, 7), H[[4, 5, 0, 2], :2])
    assert source.subcarriers is None
    assert ChannelArray(H.reshape(2, 3, 3, 4)).subcarriers == 4


@pytest.mark.parametrize("h", ["h.mat", None, [[1, 2], [3]], H[0, 0], H.real > 0])
def test_what_is_no_array_of_channels(h):
    with pytest.raises(ValueError, match="is no array of channels"):
        ChannelArray(h)


def test_digests(tmp_path):
    np.save(path := tmp_path / "h.npy", H)
    assert ChannelFile(path).digest() == hashlib.sha256(path.read_bytes()).hexdigest()
    assert ChannelArray(H).digest() == ChannelArray(np.asfortranarray(H)).digest()
    assert len({ChannelArray(h).digest() for h in (H, H.conj(), H.reshape(3, 6, 4))}) == 3


def test_draws_with_nan(load):
    h = H.copy()
    h[[1, 4], 2, 3] = np.nan
    with pytest.raises(ValueError, match=r"2 of the 6 draws .* skip_invalid"):
        load(h)
    assert np.array_equal(load(h, skip_invalid=True), H[[0, 2, 3, 5]])


def test_a_truncated_file(load):
    with pytest.raises(ValueError, match=r"h.bin' cannot be read"):
        load(H, damage=lambda data: data[: len(data) // 2])


def test_netcdf_packing_and_missing_values(tmp_path):
    for kind in ("NETCDF3_CLASSIC", "NETCDF4"):
        with netCDF4.Dataset(tmp_path / "h.nc", "w", format=kind) as file:
            axes = [
                file.createDimension(name, size) for name, size in zip("abc", H.shape, strict=True)
            ]
            variable = file.createVariable("H", "i2", axes, fill_value=-9999)
            variable.scale_factor = 1e-3
            variable[:5] = H.real[:5]
        found = slp.load_channels(tmp_path / "h.nc", skip_invalid=True)
        np.testing.assert_allclose(found, H.real[:5], atol=1e-3)


def test_normalize(tmp_path):
    np.save(tmp_path / "h.npy", 1e-6 * H)
    for how, axis in (("user", 2), ("draw", (1, 2))):
        expected = H / np.sqrt(np.mean(abs(H) ** 2, axis, keepdims=True))
        np.testing.assert_allclose(slp.load_channels(tmp_path / "h.npy", normalize=how), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"variable is needed: h.npz holds H \(6, 3, 4\), G \(3, 4\)"),
        ({"variable": "Hh"}, r"variable = 'Hh' is not there"),
        ({"variable": ["H", "G"]}, r"two arrays of one shape"),
        ({"variable": "H", "axes": ["user", "antenna"]}, r"does not fit .* \(6, 3, 4\)"),
        ({"variable": "H", "users": 5}, r"users = 5, but the file has 3"),
    ],
)
def test_refusals(options, message, tmp_path):
    np.savez(tmp_path / "h.npz", H=H, G=H[0])
    with pytest.raises(ValueError, match=message):
        slp.load_channels(tmp_path / "h.npz", **options)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    for save in (np.save, np.savez, lambda file, value: pickle.dump(value, file)):
        into(tmp_path / "h.bin", save, np.array([Trap()]))
        with pytest.raises(ValueError, match=r"never unpickled|is none of"):
            slp.load_channels(tmp_path / "h.bin")
    assert not (tmp_path / "sprung").exists()


def test_an_array_over_the_limit_is_refused_from_its_header(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", (10**8, 64, 64), complex, chunks=(1, 64, 64))
    with pytest.raises(ValueError, match="over the limit of 1,024 GiB"):
        slp.load_channels(tmp_path / "h.h5")


def test_the_runner_takes_the_draws_in_order_and_starts_again(tmp_path):
    into(tmp_path / "h.bin", np.save, H)
    found = rows(tmp_path, FROM_FILE)
    into(tmp_path / "h.bin", np.save, H[np.arange(20) % 6])
    assert rows(tmp_path, FROM_FILE) == found
    into(tmp_path / "h.bin", np.save, H[::-1])
    assert rows(tmp_path, FROM_FILE) != found


@pytest.mark.parametrize("kind", ["npy", "v7.3"])
@pytest.mark.skipif(sys.platform != "linux", reason="It reads the peak memory from /proc.")
def test_a_large_file_is_read_piece_by_piece(kind, tmp_path):
    def peak(draws):
        WRITERS[kind][0](
            tmp_path / "h.bin", np.broadcast_to(np.eye(8, dtype=complex), (draws, 8, 8))
        )
        arguments = command(tmp_path, FROM_FILE, out=str(draws))
        code = f"from slp_blocks.cli import main; main({arguments})\n"
        code += "print(open('/proc/self/status').read())"
        said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        assert "Engine: numpy" in said
        return 1024 * int(said.split("VmHWM:")[1].split()[0])

    # 200,000 more draws are 205 MB.
    assert peak(300_000) - peak(100_000) < 50e6
