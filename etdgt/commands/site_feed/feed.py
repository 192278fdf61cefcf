"""`node --feed`: changes in and set-points out, a line of JSON each."""

import json
import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import asdict

from etdgt.commands.site_feed.readings import parse_reading
from etdgt.joining import SiteHandle
from node import printing
from node.errors import InputError
from node.protocol.sites.site_data import News

LONGEST_LINE = 2**16
# A flood of lines gets this share of the time, and the rounds get the rest.
_SHARE = 0.2
# A meter may make up a new key for each reading, as when it puts the time in the key.
MOST_NOTES = 50


def print_news(id_: str, news: News, *, set_points: bool) -> None:
    """Set-points go to standard output if they are wanted, and notices to standard error."""
    printing.speak_as(f"node {id_}")
    if news.set_point and set_points:
        printing.OUTPUT.write(json.dumps(asdict(news.set_point)) + "\n", news.set_point.interval)
    is_repeated = news.set_point and not news.values  # It only goes along with a clipped one.
    if news.notice and not is_repeated:
        printing.say(f"node {id_}: {news.notice}")


def follow(descriptor: int, sites: Mapping[str, SiteHandle]) -> None:
    """Apply each line until the input ends."""
    feed = Feed(sites)
    for lines in _batches(descriptor):
        began = time.thread_time()
        changed = {feed.take(line) for line in lines}
        for site in changed:
            if site:
                site.ring()
        busy = time.thread_time() - began
        time.sleep(busy * (1 / _SHARE - 1))


def _batches(descriptor: int) -> Iterator[list[bytes]]:
    """The whole lines of each read. Of an overlong line, only the start is kept."""
    rest = b""
    while data := os.read(descriptor, LONGEST_LINE):
        *lines, rest = (rest + data).split(b"\n")
        rest = rest[: LONGEST_LINE + 1]
        yield lines
    yield [rest]


class Feed:
    """Applies lines to sites, and reports on standard error what it leaves out."""

    def __init__(self, sites: Mapping[str, SiteHandle]) -> None:
        self._sites = sites
        self._number = 0
        self._is_open = False
        """Whether the last line broke off, as when JSON is spread over indented lines."""
        self._noted: set[str] = set()

    def take(self, line: bytes) -> SiteHandle | None:
        """The site that a line changes. A bad one is reported and skipped."""
        self._number += 1
        if not line.strip():
            return None
        try:
            site = self.apply(line)
        except InputError as error:
            self._say(f"{error} It is skipped.")
            site = None
        self._is_open = line.rstrip().endswith((b"{", b"[", b",", b":"))
        return site

    def apply(self, line: bytes) -> SiteHandle:
        """Make the change that a line gives. Raises InputError, and changes nothing."""
        if len(line) > LONGEST_LINE:
            raise InputError(f"it is longer than {LONGEST_LINE:,} bytes.")
        if self._is_open and line[:1].isspace():  # A number in there is not the demand.
            raise InputError("it seems to continue the line before. Give each object on one line.")
        id_, change, others = parse_reading(line, self._sites)
        site = self._sites[id_]
        site.change(**change)
        for key in others:
            self._note(f"the key {key!r:.60} is ignored, here and from now on.")
        if "cost" in change and change["cost"].keys() <= {"linear", "constant"}:
            self._note("a cost replaces the whole of the old one, so this has no quadratic term.")
        return site

    def _note(self, text: str) -> None:
        """Say something once."""
        if text in self._noted or len(self._noted) > MOST_NOTES:
            return
        self._noted.add(text)
        if len(self._noted) > MOST_NOTES:
            text = "further keys are ignored in silence."
        self._say(text)

    def _say(self, text: str) -> None:
        printing.say(f"feed line {self._number}: {text}")
