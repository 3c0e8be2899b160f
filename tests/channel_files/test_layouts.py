"""Channels as MATLAB, Octave and NetCDF users store them."""

import gzip
import shutil

import h5py
import netCDF4
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import coo_matrix, eye

import slp_blocks as slp
from slp_blocks.channel_files import ChannelFile
from tests.cases import ROOT
from tests.channel_files.test_formats import hdf5, into, v73

DATA = ROOT / "tests/data/channel-files"
N = np.arange(96).reshape(6, 4, 4)
H = (N - 40 + 1j * (7 * N % 97 - 48)) / 32  # Exact in every format.
SNR_DB = np.arange(0.0, 35, 5)
BY_USER = ["user", "draw", "antenna"]


def refused(message, path, **options):
    with pytest.raises(ValueError, match=message):
        slp.load_channels(path, **options)


def cell(items, shape=(1, -1)):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape)


def structs(**fields):
    array = np.empty((1, len(next(iter(fields.values())))), [(name, object) for name in fields])
    for name, items in fields.items():
        array[name] = cell(items)
    return array


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The stored files, and those that Python's libraries can write."""
    path = shutil.copytree(DATA, tmp_path_factory.mktemp("files"), dirs_exist_ok=True)
    savemat(path / "cell_per_user.mat", {"H": cell(list(H.swapaxes(0, 1))), "snr_db": SNR_DB})
    savemat(path / "sparse_beside_h.mat", {"H": H, "links": coo_matrix((50_000, 50_000))})
    np.save(path / "parts_last.npy", np.stack([H.real, H.imag], -1).astype(np.float32))
    v73(path / "table_beside_h.mat", {"H": H})
    with h5py.File(path / "table_beside_h.mat", "a") as file:
        file["results"] = np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])
        file["results"].attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=3)
    with netCDF4.Dataset(path / "unwritten_int16.nc", "w", format="NETCDF3_CLASSIC") as file:
        axes = [file.createDimension(*axis) for axis in zip("abc", (8, 4, 4), strict=True)]
        for name, values in (("re", H.real), ("im", H.imag)):
            variable = file.createVariable(name, "i2", axes)
            variable.scale_factor = 1 / 32
            variable[:6] = values
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cell_per_user.mat", {"variable": "H", "axes": BY_USER}),
        ("table_beside_h.mat", {}),
        ("parts_last.npy", {"axes": ["draw", "user", "antenna", "part"]}),
        ("octave_by_user.h5", {"axes": BY_USER}),
        ("octave_by_user.h5", {"variable": "H", "axes": BY_USER}),
        ("unwritten_int16.nc", {"variable": ["re", "im"], "skip_invalid": True}),
        ("sparse_beside_h.mat", {"variable": "H"}),
        ("sparse_beside_h.mat", {}),
        ("objects_v7.mat", {}),
        ("objects_v73.mat", {}),
    ],
)
def test_files_of_other_programs(folder, name, options):
    assert np.array_equal(slp.load_channels(folder / name, **options), H)


def test_matlab_version_4():
    assert np.array_equal(slp.load_channels(DATA / "octave_v4.mat"), H[:1])


@pytest.mark.parametrize(
    ("name", "variable", "message"),
    [
        ("cell_per_user.mat", None, r"variable is needed: .* H \(4, 6, 4\), snr_db \(1, 7\)"),
        ("table_beside_h.mat", "results", "is an object of class table"),
        ("objects_v7.mat", "results", "is an object of class table"),
        ("objects_v7.mat", "sim.name", "is an object"),
        ("objects_v73.mat", "results.ber", "results in .* is an object of class table"),
        ("objects_v73.mat", "sim.name", "is an object of class string"),
        ("parts_last.npy", None, "'part' for an axis of size 2"),
        ("unwritten_int16.nc", ["re", "im"], "2 of the 8 draws"),
        ("octave_text.mat", None, "Octave's text format.* save -v7"),
        ("octave_binary.mat", None, "Octave's binary format.* save -v7"),
        (".", None, "it is a folder"),
    ],
)
def test_refusals_of_files_of_other_programs(folder, name, variable, message):
    refused(message, folder / name, variable=variable)


def test_octaves_bare_dataset_keeps_its_order_and_warns():
    with pytest.warns(UserWarning, match="reverse of Octave's. Name 'H'"):
        found = slp.load_channels(
            DATA / "octave_by_user.h5", variable="H.value", axes=BY_USER[::-1]
        )
    assert np.array_equal(found, H)


@pytest.fixture(scope="module", params=["Octave v7", "Octave HDF5", "SciPy v5", "v7.3"])
def nested(request, tmp_path_factory):
    """What make_octave.m writes, in each format."""
    path = tmp_path_factory.mktemp("nested") / "h.mat"
    users = [{"channel": H[:, k].T[None], "delays": np.zeros((1, k + 1))} for k in range(4)]
    content = {
        "rows": cell(list(H.reshape(24, 1, 4)), (6, 4)),
        "dataset": cell([{"user": cell(users)}]),
        "users": structs(h=list(H.transpose(1, 0, 2))),
        "ragged": cell([H[:, :, 0], H[:5, :, 1]]),
        "note": "text",
        "mask": H.real > 0,
        "none": np.zeros((0, 0)),
        "snr_db": SNR_DB[None],
    }
    if request.param == "Octave v7":
        return DATA / "octave_nested.mat"
    if request.param == "Octave HDF5":
        path.write_bytes(gzip.decompress((DATA / "octave_nested.h5.gz").read_bytes()))
    else:
        (v73 if request.param == "v7.3" else savemat)(path, content)
    return path


@pytest.mark.parametrize(
    ("variable", "axes"),
    [
        ("rows", ["draw", "user", "draw", "antenna"]),
        ("dataset.user.channel", ["user", "draw", "antenna", "draw"]),
        ("users.h", BY_USER),
    ],
)
def test_cells_and_struct_arrays_are_one_array(nested, variable, axes):
    assert np.array_equal(slp.load_channels(nested, variable=variable, axes=axes), H)
    source = ChannelFile(nested, variable, axes, users=3, antennas=2)
    assert np.array_equal(source.read(4, 7), H[[4, 5, 0], :3, :2])


def test_a_range_is_an_array(nested):
    assert np.array_equal(slp.load_channels(nested, variable="snr_db"), SNR_DB[None, None])


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("ragged", r"unequal shapes: \(6, 4\) and \(5, 4\)"),
        ("dataset.user.delays", "unequal shapes"),
        ("dataset.user", r"not there: .* dataset.user.channel \(4, 1, 4, 6\)"),
        ("note", "is text"),
        ("mask", "is a logical array"),
        ("none", "is empty"),
    ],
)
def test_what_is_no_channel_is_named(nested, variable, message):
    refused(message, nested, variable=variable)


@pytest.mark.parametrize("save", [savemat, v73])
@pytest.mark.parametrize(
    "channel",
    [cell([H[0], H[1, :3]]), cell([H[0], np.zeros((0, 0))]), structs(h=[H[0], H[1, :3]])],
    ids=["ragged", "half filled", "structs"],
)
def test_unequal_matrices_are_not_passed_over(save, channel, tmp_path):
    save(tmp_path / "h.mat", {"H": channel, "pilots": H[0]})
    refused("variable is needed: .* unequal shapes", tmp_path / "h.mat")


def test_a_list_of_snrs_does_not_stand_in_for_an_unreadable_channel(tmp_path):
    savemat(tmp_path / "h.mat", {"H": cell([eye(4), eye(4)]), "positions": np.ones((4, 3))})
    refused(r"variable is needed: .* H \(a sparse matrix\)", tmp_path / "h.mat")
    np.savez(tmp_path / "h.npz", H=cell(list(H)), snr_db=SNR_DB[None])
    refused("variable is needed: .* never unpickled", tmp_path / "h.npz")
    for pickled in (cell([H[0], H[1, :3]]), {"H": H.astype(np.complex64)}):
        np.savez(tmp_path / "h.npz", H=pickled, pilots=H[0])
        refused("variable is needed: .* never unpickled", tmp_path / "h.npz")
    np.savez(tmp_path / "h.npz", H=H, settings={"seed": 1}, mask=H.real > 0)
    assert np.array_equal(slp.load_channels(tmp_path / "h.npz"), H)


def test_version_73_without_its_header_keeps_matlabs_order(folder, tmp_path):
    with h5py.File(folder / "table_beside_h.mat") as old, h5py.File(tmp_path / "h.h5", "w") as new:
        old.copy("H", new)
    assert np.array_equal(slp.load_channels(tmp_path / "h.h5"), H)


@pytest.mark.parametrize("position", [0, 2])
def test_a_real_array_with_an_outer_axis_of_two_is_ambiguous(position, tmp_path):
    np.save(path := tmp_path / "h.npy", np.stack([H[0].real, H[0].imag], position))
    axes = ["user", "antenna"]
    axes.insert(position, "part")
    refused(f"axes is needed: .*{str(axes)[1:-1]}", path)
    assert np.array_equal(slp.load_channels(path, axes=axes), H[:1])
    assert not slp.load_channels(path, axes=["draw", "user", "antenna"]).imag.any()


@pytest.mark.parametrize(("h", "message"), [(H[:2], "complex already"), (H.real, "has size 6")])
def test_what_is_no_part(h, message, tmp_path):
    np.save(tmp_path / "h.npy", h)
    refused(message, tmp_path / "h.npy", axes=["part", "user", "antenna"])


NETCDF = [("NETCDF3_CLASSIC", kind, {}) for kind in ("i2", "i4", "f4")]
NETCDF += [("NETCDF4", kind, {}) for kind in ("i2", "u2", "u4", "i8", "u8", "f8")]
NETCDF += [
    (version, "i2", attributes)
    for version in ("NETCDF3_64BIT_OFFSET", "NETCDF4_CLASSIC")
    for attributes in (
        {"valid_range": np.int16([0, 150])},
        {"valid_min": np.int16(50), "scale_factor": 0.5, "add_offset": 2.0},
        {"missing_value": np.int16([0, 50])},
    )
]


@pytest.mark.parametrize(("version", "kind", "attributes"), NETCDF)
def test_netcdf_is_read_as_its_own_library_reads_it(version, kind, attributes, tmp_path):
    with netCDF4.Dataset(path := tmp_path / "h.nc", "w", format=version) as file:
        axes = [file.createDimension(name, 6 if name == "a" else 3) for name in "abc"]
        variable = file.createVariable("H", kind, axes)
        variable[:5] = (50 * np.arange(5).reshape(5, 1, 1) + np.zeros((3, 3))).astype(kind)
        variable.setncatts(attributes)
        expected = variable[:]
    valid = expected[~expected.mask.any(axis=(1, 2))]
    assert 0 < len(valid) < 6
    assert np.array_equal(slp.load_channels(path, skip_invalid=True), valid)


@pytest.mark.parametrize(("version", "fill"), [("NETCDF3_CLASSIC", -127), ("NETCDF4", 255)])
def test_the_fill_of_netcdf_bytes_is_data_among_other_values(version, fill, tmp_path):
    parts = np.stack([N, N + 1], -1)
    parts[0, 0, 0] = fill
    with netCDF4.Dataset(path := tmp_path / "h.nc", "w", format=version) as file:
        axes = [file.createDimension(*axis) for axis in zip("abcd", (8, 4, 4, 2), strict=True)]
        kind = "i1" if fill < 0 else "u1"
        file.createVariable("H", kind, axes)[:6] = parts
        file.createVariable("re", kind, axes[:3])[:6] = parts[..., 0]
        file.createVariable("im", kind, axes[:3])[:6] = parts[..., 1]
    for variable, part in (("H", ["part"]), (["re", "im"], [])):
        options = {"variable": variable, "axes": ["draw", "user", "antenna", *part]}
        refused("2 of the 8 draws", path, **options)
        assert np.array_equal(
            slp.load_channels(path, skip_invalid=True, **options), parts @ [1, 1j]
        )


def test_netcdf_3_bytes_that_are_unwritten_or_meant_unsigned(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "h.nc", "w", format="NETCDF3_CLASSIC") as file:
        variable = file.createVariable("H", "i1", [file.createDimension(n, 3) for n in "abc"])
        variable[0] = -56
        variable._Unsigned = "true"
    assert np.array_equal(slp.load_channels(path, skip_invalid=True), np.full((1, 3, 3), 200))


def test_the_default_fill_is_data_in_plain_hdf5_and_beside_another_fill(tmp_path):
    hdf5(tmp_path / "h.h5", {"H": np.int16([[-32767]])})
    with netCDF4.Dataset(tmp_path / "h.nc", "w") as file:
        axes = [file.createDimension(name, 1) for name in "ab"]
        file.createVariable("H", "i2", axes, fill_value=-32768)[:] = -32767
    assert slp.load_channels(tmp_path / "h.h5") == slp.load_channels(tmp_path / "h.nc") == -32767


def test_links_and_virtual_datasets(tmp_path):
    hdf5(tmp_path / "source.h5", {"H": H})
    layout = h5py.VirtualLayout(H.shape, H.dtype)
    layout[:] = h5py.VirtualSource("source.h5", "H", H.shape)
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        file.create_virtual_dataset("H", layout)
        file.update(soft=h5py.SoftLink("/H"), outside=h5py.ExternalLink("source.h5", "H"))
    assert np.array_equal(slp.load_channels(path, variable="soft"), H)
    refused("is a link to .*source.h5", path, variable="outside")
    (tmp_path / "source.h5").unlink()
    refused("source source.h5 is missing", path)


def test_a_missing_filter_is_named(tmp_path):
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        data = file.create_dataset(
            "H", H.shape, H.dtype, chunks=H.shape, compression=32015, allow_unknown_filter=True
        )
        data.id.write_direct_chunk((0, 0, 0), b"\x28\xb5\x2f\xfd")
    refused("HDF5 filter zstd", path)


def test_arrays_appended_to_an_npy_are_not_dropped_silently(tmp_path):
    into(tmp_path / "h.npy", lambda file: [np.save(file, draw) for draw in H])
    with pytest.warns(UserWarning, match="only the first is read"):
        assert np.array_equal(slp.load_channels(tmp_path / "h.npy"), H[:1])
