"""Users' names and paths: each stays itself, and no folder is given away."""

import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import quietly

import ankle_nlme as an


@pytest.mark.parametrize("names", [["a\rb", "a", "b"], ["'=x", "=x", "''=x"], ["a\nb", "-1", "@"]])
def test_odd_names_stay_apart_in_a_table_and_in_a_file(names, tmp_path):
    table = an.simulate(3, 10, seed=1).to_frame().assign(subject=np.repeat(names, 10))
    study = an.read(table)
    study.save(tmp_path / "a.csv")
    again = an.read(tmp_path / "a.csv")
    assert list(study.subjects) == list(again.subjects) == names
    np.testing.assert_allclose(again.rotations, study.rotations, atol=1e-8)


@pytest.mark.parametrize("outliers", ["warn", "drop"])
def test_what_is_saved_names_the_file_and_not_its_folders(outliers, tmp_path):
    table = an.simulate(8, 200, motion="smooth", seed=1).to_frame()
    columns = table.loc[:, "r11":"r33"].columns
    turn = Rotation.from_euler("z", 40, degrees=True).as_matrix()
    table.loc[50, columns] = (table.loc[50, columns].to_numpy(float).reshape(3, 3) @ turn).ravel()
    (folder := tmp_path / "patient-jones").mkdir()
    table.to_csv(folder / "walk.csv", index=False)
    with quietly():
        fit = an.fit(folder / "walk.csv", engine="native", outliers=outliers)
        ankles = an.fit_ankle(folder / "walk.csv", outliers=outliers)
    assert "jones" in fit.outliers()["file"].item()
    fit.save(tmp_path / "fit.json")
    for saved in ((tmp_path / "fit.json").read_bytes(), pickle.dumps(fit), pickle.dumps(ankles)):
        assert b"jones" not in saved and b"walk.csv" in saved
    assert an.load(tmp_path / "fit.json").outliers()["file"].item() == "walk.csv"


def test_an_ankle_can_be_named_by_its_entry_of_the_index():
    with quietly():
        fits = an.fit_ankle(an.simulate(3, 40, within={"side": 2}, seed=1), within="side")
    entry = fits.coef().index[3]
    np.testing.assert_allclose(np.sqrt(np.diag(fits.vcov(entry))), fits.se().loc[entry])
