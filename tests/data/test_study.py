"""Checks of the rotations, dropped frames, order and thinning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import ENTRIES, numbers

import ankle_nlme as an


def test_three_decimals_are_enough(study, native_fit):
    rounded = an.fit(study.to_frame().round(3), engine="native")
    assert_allclose(numbers(rounded), numbers(native_fit), atol=0.1)


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        (np.diag([1, 1, -1]), "a reflection"),
        (1.01 * np.eye(3), "differs from the identity by 0.02"),
        (np.diag([1, 2, 3]), "differs from the identity"),
        (1e200 * np.eye(3), "not a rotation"),
    ],
)
def test_what_is_no_rotation_is_refused_with_its_line(study, factor, message, tmp_path):
    table = study.to_frame()
    table.loc[7, ENTRIES] = (study.rotations[7] @ factor).ravel()
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(an.InputError, match=f"a.csv, line 9: .*{message}"):
        an.read(tmp_path / "a.csv")


def test_missing_frames_are_dropped_counted_and_leave_gaps(study):
    table = study.to_frame()
    table.loc[[1, 2], ENTRIES] = np.nan
    table.loc[4, ENTRIES] = 0
    table.loc[6, "r22"] = np.nan
    table.loc[table["subject"] == "S002", ENTRIES] = np.nan
    with pytest.warns(an.AnkleWarning) as caught:
        kept = an.read(table)
    assert "Dropped 54 of 1500 frames" in str(caught[0].message)
    assert "No frame is left for S002" in str(caught[1].message)
    assert (kept.dropped, kept.n_subjects, kept.counts[0]) == (54, 29, 46)
    assert_array_equal(kept.gaps[:5], [0, 3, 2, 2, 1])
    result = an.fit(kept, engine="native")
    assert "1446 (54 dropped)" in result.summary()
    assert result.warnings[:2] == kept.notes


def small(study, n, **options):
    return an.Study.from_matrices(study.rotations[:n], **options)


def test_thinning_restarts_in_each_trial(study):
    whole = small(study, 12, subject=list("aaaaaaaabbbb"), trial=list("111112221111"))
    thinned = whole.thin(2)
    assert_array_equal(thinned.rotations, study.rotations[[0, 2, 4, 5, 7, 8, 10]])
    assert_array_equal(thinned.gaps, [0, 1, 1, 0, 1, 0, 1])
    assert_array_equal(thinned.counts, [5, 2])


def test_time_shows_missing_frames_and_restarts(study):
    found = small(study, 8, time=[0, 0.007, 0.013, 0.033, 0.04, 0, 0.007, 0.013])
    assert_array_equal(found.gaps, [0, 1, 1, 3, 1, 0, 1, 1])


def test_shuffled_rows_are_put_in_order_of_time(study):
    found = small(study, 4, time=[0.2, 0, 0.3, 0.1])
    assert_array_equal(found.rotations, study.rotations[[1, 3, 0, 2]])


def test_lengths_and_shapes(study):
    with pytest.raises(an.InputError, match="subject has 2 values for 5 frames"):
        small(study, 5, subject=[1, 2])
    with pytest.raises(an.InputError, match="frames first or last"):
        small(study, 3)
    with pytest.raises(an.InputError, match=r"index 1.*subject is empty"):
        small(study, 2, subject=["a", None])
    stacked = np.moveaxis(study.rotations[:3], 0, 2)
    assert_array_equal(
        an.Study.from_matrices(stacked, layout="3x3xN").rotations, study.rotations[:3]
    )


def test_the_callers_array_is_left_alone(study):
    mine = study.rotations[:9].copy()
    an.Study.from_matrices(mine, side="left")
    assert mine.flags.writeable
    assert_array_equal(mine, study.rotations[:9])
