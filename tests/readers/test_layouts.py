"""Who is who in generated layouts of a lab's folder: the answer is right, or it is a question."""

import re
import shlex
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ankle_nlme as an
from ankle_nlme.readers.drafting.patterns import Pattern, Patterns
from ankle_nlme.readers.drafting.proposals import proposed
from ankle_nlme.readers.drafting.sessions import sessions_of
from ankle_nlme.readers.drafting.takes import Take

ROOT = Path("lab", "data").absolute()
IDS = [
    ["S01", "S02", "S10"],
    ["P1", "P2", "P11"],
    ["AB01", "CD02", "AB03"],
    ["007", "012", "120"],
    ["ann", "bob", "zoé"],
    ["sub-01", "sub-02", "sub-03"],
    ["V01", "V02", "V03"],
    ["V1", "V2", "V3"],
    ["Subject 1", "Subject 2", "Subject 3"],
    ["CTRL_01", "CTRL_02", "CTRL_03"],
    ["L01", "R02", "T03"],
]
VISITS = [
    ["Pre", "Post"],
    ["V1", "V2"],
    ["2024-03-01", "2024-06-11"],
    ["shod", "barefoot"],
    ["S1", "S2"],
    ["1", "2"],
    ["ses-a", "ses-b"],
]
TRIALS = [["walk"], ["walk1", "walk2"], ["slow", "fast"], ["cmj", "lunge"], ["walk_01", "run_01"]]
#: {p} is the person, {v} the visit, {t} the trial, {g} the group and {d} the person's own date.
ONE_VISIT = (
    "{p}/{t} {p}_{t} {t}_{p} {t}/{p} {g}/{p}/{t} {d}/{p}_{t} {p}/{p}_{t} {g}_{p}_{t} {p}-{t}"
)
ONE_VISIT += " {p}/{d}/{t} {d}_{p}/{t} {p}/{t}/data {p}{t} study1_{p}_{t}"
TWO_VISITS = (
    "{p}/{v}/{t} {v}/{p}/{t} {p}_{v}_{t} {p}/{v}/{p}_{t} {p}_{v}/{t} {v}/{p}_{t} {p}_{t}_{v}"
)
TWO_VISITS += " {g}/{p}/{v}/{t} {p}/{v}_{t} {t}/{p}_{v} {v}_{t}_{p}"


@st.composite
def layouts(draw):
    """Each file's take, with its true person and visit; the static ones apart."""
    people = draw(st.sampled_from(IDS))[: draw(st.integers(2, 3))]
    form = draw(st.sampled_from(f"{ONE_VISIT} {TWO_VISITS}".split()))
    visits = draw(st.sampled_from(VISITS)) if "{v}" in form else [""]
    static, trials = (
        draw(st.sampled_from(["static", "cal", "quiet"])),
        draw(st.sampled_from(TRIALS)),
    )
    if form == "{p}{t}" and not people[0][-1].isdigit():
        form = "{p}_{t}"  # nothing could tell where annwalk's id ends
    sessions = [(k, person, visit) for k, person in enumerate(people) for visit in visits]
    without_static = draw(st.sampled_from([None, None, *sessions]))
    absent = draw(st.sampled_from([None, sessions[1] if len(visits) > 1 else None]))
    moving, still = {}, {}
    for session in (own for own in sessions if own != absent):
        k, person, visit = session
        for trial in trials if session == without_static else [static, *trials]:
            name = form.format(
                p=person, v=visit, t=trial, g=["knee", "hip"][k % 2], d=f"2024030{k + 1}"
            )
            take = Take(name, (ROOT / f"{name}.c3d",), None)
            (still if trial == static else moving)[take] = person, visit
    return moving, still


def is_right(patterns, moving, still):
    """Whether the sessions are the true ones, and have their own static trial or ask for one."""
    sessions = sessions_of(patterns, list(moving), list(still))
    truths = [{moving[take] for take in session.trials} for session in sessions]
    if sorted(map(sorted, truths)) != sorted([pair] for pair in set(moving.values())):
        return False
    ids = {
        (session.person, person) for session, [(person, _)] in zip(sessions, truths, strict=True)
    }
    own = (not s.static or {still[s.static]} == t for s, t in zip(sessions, truths, strict=True))
    return all(own) and all(found == person for found, person in ids)


@settings(max_examples=400)
@given(layouts())
def test_a_proposal_is_never_wrong(layout):
    moving, still = layout
    try:
        patterns = proposed(list(moving), list(still), ROOT)
        right = is_right(patterns, moving, still)
    except an.InputError as question:
        assert "Who is who?" in str(question)
        assert "--pattern" in str(question)
    else:
        assert right, (str(patterns), [take.name for take in (*moving, *still)])


def takes(names):
    found = {
        name: Take(name.strip("*"), (ROOT / f"{name.strip('*')}.c3d",), None)
        for name in names.split()
    }
    return (
        [take for name, take in found.items() if ("*" in name) == still] for still in (False, True)
    )


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (
            "S1/Pre/cal* S1/Pre/go S1/Post/cal* S1/Post/go S2/Pre/cal* S2/Pre/go",
            "{subject}/{visit}/*",
        ),
        ("slow/P1_cal* slow/P1_walk fast/P1_walk slow/P2_cal* slow/P2_walk", "{subject}_*"),
        ("HC002D02_Static* HC002D06_Straight HC033A01_Static* HC033A10_Turn", "{subject:6}*"),
        ("P9static* P9run P10static* P10run", "{subject:#}*"),
        ("AB_01_static* AB_01_walk AB_02_static* AB_02_walk", "{subject}_{subject}_*"),
    ],
)
def test_ordinary_layouts_need_no_question(names, expected):
    assert [own.text for own in proposed(*takes(names), ROOT).each] == [expected]


def test_a_question_says_what_each_reading_gives_and_its_patterns_give_that():
    moving, still = takes(" ".join(f"{g}/{p}/cal* {g}/{p}/walk" for g, p in ["aK", "aL", "bM"]))
    with pytest.raises(an.InputError) as question:
        proposed(moving, still, ROOT)
    offered = dict(re.findall(r"^  (--pattern .*) gives (.*)", str(question.value), re.MULTILINE))
    assert offered['--pattern "{group}/{subject}/*"'] == "3 people (K, L, M); group: a, b"
    for flags, outcome in offered.items():
        patterns = Patterns.rooted(shlex.split(flags)[1::2], [moving[0].sources[0]], ROOT)
        assert len({own.person for own in sessions_of(patterns, moving, still)}) == int(outcome[0])


def test_an_id_in_two_groups_is_a_question_with_both_answers():
    moving, still = takes("a/S1/cal* a/S1/walk b/S1/cal* b/S1/walk")

    def found(text):
        sessions = sessions_of(Patterns((Pattern.of(text),), ROOT), moving, still)
        return [(own.person, own.visit, own.static.name) for own in sessions]

    with pytest.raises(an.InputError, match="more than one group") as question:
        found("{group}/{subject}/*")
    same, apart = re.findall(r'--pattern "(.*)"', str(question.value))
    assert found(same) == [("S1", "a", "a/S1/cal"), ("S1", "b", "b/S1/cal")]
    assert found(apart) == [("a_S1", "", "a/S1/cal"), ("b_S1", "", "b/S1/cal")]


@pytest.mark.parametrize(
    ("pattern", "path", "fields"),
    [
        ("{Subject}/**", "007/a/b/c", {"subject": "007"}),
        ("{subject}_*", "a/b/AB-1_walk_2", {"subject": "AB-1"}),
        ("*_{subject}", "sit_to_stand_P2", {"subject": "P2"}),
        ("{subject}\\{}_{side}*", "P2/walk_L", {"subject": "P2", "side": "L"}),
        ("{subject}/{subject}_*", "P2/P2_walk", {"subject": "P2"}),
        ("{subject}??_*", "HC002D06_walk", {"subject": "HC002D"}),
        ("{subject}/*", "P2/pre/walk", None),
    ],
)
def test_what_a_pattern_matches(pattern, path, fields):
    assert Pattern.of(pattern).match(path) == fields
