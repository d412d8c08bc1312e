"""Plants in .mat and .npz files."""

import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import intersample as isa

A, B, C = np.array([[0, 1], [-2, -3]]), np.array([[0], [1]]), np.array([[1, 0]], np.uint8)


def saved(folder, variables, **options):
    scipy.io.savemat(path := folder / "p.mat", variables, **options)
    return path


def assert_is_the_plant(plant):
    np.testing.assert_array_equal(np.r_[plant.A, plant.C], np.r_[A, C])


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_every_version_with_sparse_integer_and_unrelated_variables(tmp_path, options):
    variables = {
        "A": scipy.sparse.csc_array(A * 1.0),
        "B": B,
        "C": C,
        "D": 0,
        "note": "text",
        "t": np.zeros(10**5),
    }
    plant = isa.load_plant(saved(tmp_path, variables, **options))
    assert_is_the_plant(plant)
    np.testing.assert_array_equal(plant.B, B)


def test_fields_of_a_struct(tmp_path):
    assert_is_the_plant(isa.load_plant(saved(tmp_path, {"sys": {"a": A, "c": C}})))
    two = saved(tmp_path, {"old": {"A": 2 * A, "C": 2 * C}, "new": {"A": A, "C": C}})
    with pytest.raises(isa.InputError, match=r"old.A \(2x2\).*new.C \(1x2\).*--A NAME"):
        isa.load_plant(two)
    assert_is_the_plant(isa.load_plant(two, A="new.A"))


def test_other_names_are_listed_and_can_be_picked(tmp_path):
    np.savez_compressed(path := tmp_path / "p.npz", Ac=A, Cm=C[0], b=0.3)
    with pytest.raises(isa.InputError, match=r"holds Ac \(2x2\), Cm \(2\), b \(scalar\)"):
        isa.load_plant(path)
    assert_is_the_plant(isa.load_plant(path, A="Ac", C="[1 0]"))


def test_a_feedthrough_is_kept_or_mentioned(tmp_path):
    assert isa.load_plant(saved(tmp_path, {"A": A, "B": B, "C": C, "D": 2})).D.item() == 2
    with pytest.warns(UserWarning, match="D is taken as zero.*D2"):
        isa.load_plant(saved(tmp_path, {"A": A, "B": B, "C": C, "D2": 2}))


def test_the_mass_matrix_of_a_descriptor_model_is_mentioned(tmp_path, recwarn):
    isa.load_plant(saved(tmp_path, {"A": A, "C": C, "E": np.eye(2)}))
    assert not recwarn
    with pytest.warns(UserWarning, match="E is not used.*E dz/dt"):
        isa.load_plant(saved(tmp_path, {"A": A, "C": C, "E": scipy.sparse.eye_array(2) * 3}))


def test_a_discrete_time_system_is_refused(tmp_path):
    path = saved(tmp_path, {"A": np.eye(2) + 0.01 * A, "C": C, "Ts": 0.01})
    with pytest.raises(isa.InputError, match="Ts = 0.01.*discrete-time.*--continuous"):
        isa.load_plant(path)
    assert isa.load_plant(path, continuous=True).A[0, 0] == 1


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(path := tmp_path / "p.npz", A=np.array([Trap()]), C=C)
    with pytest.raises(isa.InputError, match="pickled objects"):
        isa.load_plant(path)
    assert not (tmp_path / "sprung").exists()


def test_a_huge_matrix_is_refused_by_its_declared_shape(tmp_path):
    with (
        zipfile.ZipFile(path := tmp_path / "p.npz", "w") as archive,
        archive.open("A.npy", "w") as file,
    ):
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
        )
    sparse = saved(tmp_path, {"A": scipy.sparse.csc_array((10**6, 10**6)), "C": C})
    for each in (path, sparse):
        with pytest.raises(isa.InputError, match="1000000x1000000, too large"):
            isa.load_plant(each)


@pytest.mark.filterwarnings("ignore:D is taken as zero")
@pytest.mark.parametrize(
    ("name", "picked", "states", "message"),
    [
        ("pendulum_linear_model.mat", {}, 4, None),
        ("ee5101_ABCD.mat", {}, 6, None),
        ("modelica_abcd_mimo.mat", {}, 3, None),
        ("rocket_ss_model_altitude.mat", {"A": "A2", "C": "C2"}, 2, r"A2 \(2x2\).*--A NAME"),
        ("compleib_he6.mat", {"C": "C2"}, 20, r"C2 \(6x20\).*--C NAME"),
        ("cubesat_linsys_ss_object.mat", None, None, "ssdata"),
        ("v73_timeseries_not_a_plant.mat", None, None, "no variable A. The file holds"),
        ("controller_K_coeffs.npz", None, None, "discrete-time"),
        ("converter_A_TLC.csv", None, None, "--A A.csv --C C.csv"),
    ],
)
def test_third_party_files(reference_folder, name, picked, states, message):
    path = reference_folder / "files" / name
    if message:
        with pytest.raises(isa.InputError, match=message):
            isa.load_plant(path)
    if states:
        plant, variables = isa.load_plant(path, **picked), scipy.io.loadmat(path)
        expected = variables.get(picked.get("A", "A"), variables.get("ABCD"))
        np.testing.assert_array_equal(plant.A, expected[:states, :states])


def test_third_party_matrices_written_by_julia(reference_folder):
    paths = {name: reference_folder / f"files/converter_{name}_TLC.csv" for name in "ABC"}
    plant = isa.load_plant(**paths)
    for name, path in paths.items():
        lines = path.read_text().replace("im", "j").replace(" ", "").splitlines()
        np.testing.assert_array_equal(
            getattr(plant, name), np.loadtxt(lines, complex, delimiter=",")
        )
