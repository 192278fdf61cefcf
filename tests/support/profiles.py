"""Reads profiles as a user does, who types the options that a refusal offers."""

import shlex
import warnings

from etdgt import InputError, load_case
from topologies.checks.values import ADD_OPTIONS
from topologies.formats.profiles.reader import read_profile


def read(path, *column, case="ieee14", demand=None, **options):
    """The profile, whose warnings are left in its notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        built = load_case(case, demand=demand) if isinstance(case, str) else case
        return read_profile(path, built, column=column, **options)


def offer(path, *column, **options):
    """The options that the refusal of this file offers, as words. None if it is read."""
    try:
        read(path, *column, **options)
    except InputError as error:
        if ADD_OPTIONS not in str(error):
            raise
        return shlex.split(str(error).partition(ADD_OPTIONS)[2])
    return None


def read_as_offered(path, **options):
    """The columns that are offered, and the profile that the whole offer gives."""
    words = offer(path, **options) or []
    pairs = list(zip(words[::2], words[1::2], strict=True))
    columns = [text for flag, text in pairs if flag == "--profile-column"]
    for flag, text in pairs:
        if flag == "--demand":
            options["demand"] = float(text)
    return columns, read(path, *columns, **options)


def totals(profile):
    """The total demand of each interval."""
    return [round(float(profile.demand(k).sum()), 6) for k in range(len(profile))]


def doubts(profile):
    """The warnings, without the file's name."""
    return [warning.partition(": ")[2] for warning in profile.notes.warnings]
