"""The pinned releases, and what it means to print the same as one of them."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parent
RELEASES = "ff7b9ec", "35b97dc", "5ee5eb3"
# Our own rules may be tuned again, and then take up to this many times the rounds of a release.
CEILING = 1.25
GIVE_A_STEP = "ieee14", "ieee14-exp", "ieee14-day", "ieee118"
# These vary between runs, or are wording, which may improve.
_FREE = "seconds", "bytes", "time", "message", "recoveries", "junk"


def pinned(name):
    """The content of this JSON file in each release that has it, by release."""
    paths = {release: FOLDER / release / name for release in RELEASES}
    return {release: json.loads(p.read_text()) for release, p in paths.items() if p.exists()}


def outcomes(*sections):
    """Parameters `release` and `outcome`, for each outcome in these sections of `outcomes.json`."""
    return [
        pytest.param(release, outcome, id=f"{release}-{name}")
        for release, recorded in pinned("outcomes.json").items()
        for section in sections
        for name, outcome in recorded.get(section, {}).items()
    ]


def corrected(printed):
    """A pinned result without what was wrong in it: the old dispatch, in an infeasible interval."""
    intervals = [
        {key: value for key, value in each.items() if key not in ("allocation", "price", "cost")}
        if each["status"] == "infeasible"
        else each
        for each in printed.get("intervals", [])
    ]
    return printed | {"intervals": intervals} if intervals else printed


def is_tuned(case, options):
    """Whether a run uses a rule of ours, and not the paper's or a user's at a given step.

    The pinned runs give no step under line limits, or where the proximal rule is needed.
    """
    step = options.get("step", "given" if case in GIVE_A_STEP else "auto")
    return step == "auto" or options.get("trigger") == "adaptive"


def assert_kept(new, outcome):
    """A command printed what it did in the release, as far as that is promised."""
    old, words = corrected(outcome["printed"]), outcome["command"].split()
    options = {flag.removeprefix("--"): value for flag, value in pairwise(words)}
    if is_tuned(words[1], options):
        assert new["rounds"] <= CEILING * old["rounds"]
        assert_same_answer(new, old, old["tolerance"])
    else:
        assert_same(new, old)


def assert_same_answer(new, old, tolerance):
    """Two runs that are each within the tolerance of the optimum are within twice that."""
    assert old.keys() <= new.keys()
    for key in old.keys() & {"status", "verified"}:
        assert new[key] == old[key]
    for id_, output in old.get("allocation", {}).items():
        np.testing.assert_allclose(new["allocation"][id_], output, rtol=0, atol=2 * tolerance)
    if "intervals" in old:
        for ours, theirs in zip(new["intervals"], old["intervals"], strict=True):
            assert_same_answer(ours, theirs, tolerance)


def assert_same(new, old, where="the output"):
    """Every key is still there, counts are equal, and other numbers differ only by rounding."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), where
        for key in old:
            if key not in _FREE:
                assert_same(new[key], old[key], f"{where}.{key}")
            elif isinstance(old[key], dict):
                assert old[key].keys() <= new[key].keys(), f"{where}.{key}"
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, (ours, theirs) in enumerate(zip(new, old, strict=True)):
            assert_same(ours, theirs, f"{where}[{index}]")
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-9, abs=1e-9), where
    else:
        assert new == old, where
