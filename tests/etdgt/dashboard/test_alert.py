"""Prometheus itself evaluates the manual's alert rule, on the metrics of networks in trouble."""

import json
import re
import shutil
from collections import defaultdict
from dataclasses import replace

import pytest

from etdgt.dashboard.board import STALE_AFTER, Board
from etdgt.dashboard.metrics import BoardCollector
from etdgt.dashboard.news import StatusTaken
from tests.support.outside import CHECKOUT, call, need
from tests.support.sites import CASE, live

SCRAPE_EVERY, SCRAPES = 10, 12


def dead_link(sites):
    sites.dead = {("a", "c")}
    sites.change("a", max=5)


def split(sites):
    sites.blocked = {frozenset("d" + other) for other in "abc"}
    sites.change("b", demand=20)


def silent_site(sites):
    sites.unreachable.add("a")
    sites.change("b", demand=20)


def no_site(sites):
    sites.unreachable.update("abcd")


def failed_interval(sites):
    sites.job = replace(sites.job, settings=replace(sites.job.settings, max_rounds=3))
    sites.may_fail = {"round-limit"}
    sites.restart_coordinator()
    sites.change("b", demand=20)


def unread_set_points(sites):
    began = sites.now
    sites.data["a"].listeners_delay = lambda: sites.now - began


def hung_coordinator(sites):
    sites.coordinator, sites.page_lives = None, True


def dead_coordinator(sites):
    sites.coordinator, sites.page_lives = None, False


def rest(sites):
    pass


def shortage(sites):
    sites.change("b", demand=200)


def steady_stream(sites):
    for second in range(0, SCRAPE_EVERY * SCRAPES, 2):
        sites.at(sites.now + second + 1.98, lambda d=second % 7: sites.change("b", demand=d))


# Each trouble, the coordinator's timeout, and whether set-points are stale after two minutes.
TROUBLES = [
    (dead_link, 600, True),
    (dead_link, 20, False),
    (split, 20, True),
    (silent_site, 600, True),
    (silent_site, 20, False),
    (no_site, 20, True),
    (failed_interval, 20, True),
    (unread_set_points, 20, True),
    (hung_coordinator, 20, True),
    (dead_coordinator, 20, True),
    (rest, 20, False),
    (shortage, 20, False),
    (steady_stream, 20, False),
]


def scraped(trouble, timeout):
    """Each series' values, as Prometheus would have stored them."""
    sites, board, series = live(CASE, timeout=timeout), Board([]), defaultdict(dict)
    sites.settle()
    board.take(StatusTaken(sites.coordinator.status(sites.now)))
    trouble(sites)
    for scrape in range(SCRAPES):
        sites.wait(SCRAPE_EVERY)
        if sites.coordinator:
            board.take(StatusTaken(sites.coordinator.status(sites.now)))
        else:
            board._heard -= STALE_AFTER
        answers = bool(sites.coordinator or sites.page_lives)
        series['up{job="etdgt"}'][scrape] = int(answers)
        for family in BoardCollector(board).collect() if answers else []:
            for sample in family.samples:
                labels = (sample.labels | {"job": "etdgt"}).items()
                name = f"{sample.name}{{{','.join(f'{k}={json.dumps(v)}' for k, v in labels)}}}"
                series[name][scrape] = float(sample.value)
    return [
        {"series": name, "values": " ".join(str(values.get(k, "_")) for k in range(SCRAPES))}
        for name, values in series.items()
    ]


@pytest.mark.slow
def test_the_rule_fires_for_every_stall_and_for_nothing_else(tmp_path):
    need(shutil.which("promtool"), "needs promtool, from Prometheus")
    (rule,) = re.findall(r"```yaml\n(.*?)```", (CHECKOUT / "docs/live.md").read_text(), re.DOTALL)
    (tmp_path / "rules.yml").write_text(rule)
    when = {"eval_time": f"{SCRAPE_EVERY * (SCRAPES - 1)}s", "alertname": "SetPointsAreStale"}
    tests = [
        {
            "name": f"{trouble.__name__} with a timeout of {timeout}",
            "interval": f"{SCRAPE_EVERY}s",
            "input_series": scraped(trouble, timeout),
            "alert_rule_test": [when | {"exp_alerts": [{"exp_labels": {"job": "etdgt"}}] * fires}],
        }
        for trouble, timeout, fires in TROUBLES
    ]
    suite = {"rule_files": ["rules.yml"], "evaluation_interval": "10s", "tests": tests}
    (tmp_path / "tests.yml").write_text(json.dumps(suite))
    assert "SUCCESS" in call("promtool", "test", "rules", "tests.yml", cwd=tmp_path).stdout
