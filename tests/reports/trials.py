"""Simulated trials for the reports' tests, and a reader of their pages."""

import base64
import io
import re
from datetime import date, timedelta
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd

from tests.support.folder import START, TrialFolder

EARLIER, CUTOFF = date(2024, 3, 1), date(2024, 4, 29)
NAME = 'Trial </style><script>alert(1)</script> "{{ 7*7 }}"\nBcc: x@example.org'
SITES = ['=HYPERLINK("x")', "<img src=x onerror=alert(1)>", "Qu\\x$1$ &amp;"]
GROUPS = ["<b>$\\frac{a}$</b>", "@SUM(A1)"]


def hostile_trial(path):
    trial = TrialFolder(path)
    trial.config["trial"]["name"] = NAME
    trial.config["recipients"][1]["site"] = SITES[0]
    trial.write("population.csv", pd.DataFrame({"race": GROUPS, "share": [0.5, 0.5]}))
    days = [START + timedelta(n) for n in range(130)]
    people = {
        "participant_id": [f"PID{n:04}" for n in range(130)],
        "screened_on": days,
        "enrolled_on": [day if n % 10 else None for n, day in enumerate(days)],
        "site": [SITES[n % 7 % 3] for n in range(130)],
        "race": [GROUPS[n < 60 or n % 9 > 0] if n % 8 else GROUPS[0] for n in range(130)],
    }
    trial.write("enrollments.csv", pd.DataFrame(people).replace(" &", "\n&", regex=True))
    trial.save()
    return trial


class Page(HTMLParser):
    """A report as a reader gets it: its words, its tables by caption, and its downloads."""

    def __init__(self, source):
        super().__init__()
        self.html = source if isinstance(source, str) else source.decode()
        self.tags, self.tables, self.downloads, self.charts = set(), {}, {}, []
        self._words, self._rows, self._open = [], [], None
        self.feed(re.sub(r"<style>.*?</style>", "", self.html, flags=re.S))
        self.text = " ".join("".join(self._words).split())

    @classmethod
    def at(cls, path):
        return cls(Path(path).read_bytes())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        if tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th", "caption"):
            self._open = len(self._words)
        elif "download" in attributes:
            name = attributes["download"].split("-", 2)[2]
            content = io.BytesIO(_decoded(attributes["href"]))
            self.downloads[name] = pd.read_csv(content, dtype="str", keep_default_na=False)
        elif tag == "img" and attributes["src"].startswith("data:image/svg"):
            self.charts.append((attributes["alt"], _decoded(attributes["src"]).decode()))

    def handle_endtag(self, tag):
        if tag in ("td", "th", "caption"):
            text = " ".join("".join(self._words[self._open :]).split())
            if tag == "caption":
                self._rows = self.tables[text.partition(" Cut-off ")[0]] = []
            else:
                self._rows[-1].append(text)
        if tag in ("td", "th", "dt", "dd", "li", "p"):
            self._words.append(" ")

    def handle_data(self, data):
        self._words.append(data)

    def column(self, caption, header):
        """By each row's label."""
        headers, *rows = self.tables[caption]
        place = headers.index(header)
        return {row[0]: row[place] for row in rows if len(row) > place}


def _decoded(url):
    return base64.b64decode(url.partition(",")[2])
