"""The topics that have files of their own: sites, the population and the narrative."""

import hashlib
from datetime import date
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from monitor.actions.settings import Edit
from monitor.actions.sites_in_use import refuse_dropped_sites
from monitor.actions.topics.topic import Entry, Topic, swapped
from monitor.actions.typed_values import (
    COUNT,
    DATE,
    NUMBER,
    PROSE,
    Field,
    Kind,
    cells_of,
    each_line,
    typed_number,
)
from monitor.base.errors import InputError
from monitor.base.files import spreadsheet_csv, write_whole
from monitor.base.values import Document, canonical
from monitor.base.wording import day, joined
from monitor.config.narrative import FOLDER, cutoff_of, narrative_files
from monitor.config.sections import NARRATED
from monitor.config.sources import SourceSettings
from monitor.equity.population import Population
from monitor.facts.regions import REGION
from monitor.sources.inputs.population import is_whole, read_population
from monitor.sources.mapping import bands_for
from monitor.sources.records import read_records
from monitor.sources.uploads import UPLOADS
from monitor.store.rounds import latest_round
from monitor.trial.folder import Trial

_SITES = f"{UPLOADS}/sites.csv"


class Sites(Topic):
    title, noun = "Sites", "site"
    about = "Each site's region, target and dates."
    naming = ("site",)
    upload = "A row for each site, with the column site, and any of region, target and opened on."
    fields = (
        Field("site", "Name", hint="As the export spells it.", required=True),
        Field("region", "Region", checked=True),
        Field("target", "Target", COUNT),
        Field("max", "At most", COUNT),
        Field("per_month", "Planned a month", NUMBER),
        Field("planned_opening_on", "Planned opening", DATE),
        Field("opened_on", "Opened on", DATE),
        Field("paused_on", "Paused on", DATE),
        Field("resumed_on", "Resumed on", DATE),
        Field("closed_on", "Closed on", DATE),
        Field("former_names", "Former names"),
    )

    def entries(self, trial: Trial) -> list[Entry]:
        """With no list yet, it starts from the sites on record, so that none becomes unlisted."""
        if not (source := trial.config.sources.sites):
            return [{"site": site} for site in sites_on_record(trial)]
        if not source.file:
            raise InputError("The list of sites is read from another system.", "Change it there.")
        return _sites_in(trial.folder, source)

    def name_of(self, entry: Entry) -> str:
        return str(entry["site"])

    def edit(self, trial: Trial, old: Entry | None, new: Entry | None, reason: str) -> Edit:
        if old == new:
            return Edit()
        labels, dates = {field.key: field.label for field in self.fields}, new or {}
        for first, then in combinations(("opened_on", "paused_on", "resumed_on", "closed_on"), 2):
            if dates.get(then, date.max) < dates.get(first, date.min):
                raise InputError(f"{labels[then]}: That is before “{labels[first]}”.")
        if old and new and canonical(old["site"]) != canonical(new["site"]):
            names = filter(None, [new.get("former_names"), old["site"]])
            new = new | {"former_names": "; ".join(names)}
        was, now = self.shown(old), self.shown(new)
        told = [
            f"{k} from {was[k] or 'nothing'} to {v or 'nothing'}"
            for k, v in now.items()
            if v != was[k]
        ]
        name, sites = self.name_of(old or new or {}), self.entries(trial)
        told_of = f"Site {name}: {'; '.join(told)}."
        return _relisted(trial, sites, swapped(sites, old, new), told_of)

    def caveat(self, trial: Trial) -> str:
        source = trial.config.sources.sites
        return _no_longer_read(source.file if source else None)

    def uploaded(self, trial: Trial, file: Path) -> Edit:
        """Only the columns that are read are kept."""
        sites = _sites_in(file.parent, SourceSettings(file=file.name))
        told = f"A list of sites was uploaded: {', '.join(map(self.name_of, sites))}."
        try:
            before = self.entries(trial)
        except InputError:  # a list that cannot be read may be replaced
            before = [{"site": site} for site in sites_on_record(trial)]
        return _relisted(trial, before, sites, told)


def sites_on_record(trial: Trial, with_participants: bool = False) -> list[str]:
    with trial.store.reading() as session:
        sites = latest.sites if (latest := latest_round(session)) else []
    return [each.site for each in sites if each.site and (each.on_record or not with_participants)]


def _relisted(trial: Trial, before: list[Entry], after: list[Entry], told: str) -> Edit:
    edit, used = sites_edit(after), sites_on_record(trial, with_participants=True)
    refuse_dropped_sites(trial.config, used, pd.DataFrame(before), pd.DataFrame(after))
    return _replacing(trial, edit, told)


def sites_edit(sites: list[Entry]) -> Edit:
    if not sites:
        raise InputError("The list would have no site.")
    content = _as_csv(sites)
    with TemporaryDirectory() as folder:
        write_whole(Path(folder, _SITES), content)
        _sites_in(Path(folder), SourceSettings(file=_SITES))
    return Edit({"sources.sites": {"file": _SITES}}, {_SITES: content})


def _sites_in(folder: Path, source: SourceSettings) -> list[Entry]:
    """Refuse a list with a doubtful row or value, which writing it again would lose."""
    records = read_records("sites", source, folder, [REGION])
    for query in (*records.rejections, *records.warnings):
        raise InputError(f"The list of sites, row {query.row}, {query.column}: {query.reason}.")

    def plain(value: Any) -> Any:
        return value.date() if isinstance(value, pd.Timestamp) else value

    rows = records.frame.to_dict("records")
    return [{str(k): plain(v) for k, v in row.items() if pd.notna(v) and v != ""} for row in rows]


def _share(line: str) -> Entry:
    if len(cells := cells_of(line)) < 3 or not all(cells):
        raise InputError("Write a column, a value and its share, like sex, Female, 51%.")
    return {
        "attribute": cells[0],
        "value": ", ".join(cells[1:-1]),
        "share": typed_number(cells[-1]),
    }


def _read_shares(text: str) -> list[Entry]:
    """Refuse here what the population's reader would blame on a file."""
    rows = pd.DataFrame(shares := each_line(text, _share))
    for name, of_one in rows.groupby(rows["attribute"].map(canonical)):
        if of_one["value"].map(canonical).duplicated().any():
            raise InputError(f"A value of {name} is given twice.")
        if not is_whole(total := of_one["share"].sum()):
            percent = total if of_one["share"].max() > 1 else 100 * total
            raise InputError(f"The shares of {name} add up to {percent:.4g}%, not 100%.")
    return shares


def _show_shares(rows: list[Entry]) -> str:
    return "\n".join(f"{r['attribute']}, {r['value']}, {100 * r['share']:.6g}%" for r in rows)


SHARES = Field(
    "shares",
    "Shares",
    Kind(_read_shares, _show_shares, 8),
    "One group a line, like sex, Female, 51%. Each column's shares add up to 100%.",
    required=True,
)


class Equity(Topic):
    title = "Population and equity goals"
    about = "Whom enrollment is compared with, and how far from that is still equitable."
    upload = "A column for each attribute, then share or count, and a row for each group."
    fields = (
        SHARES,
        Field(
            "equity.metric",
            "Measure",
            choices={
                "": "Log disparity",
                "normalized_parity": "Normalized parity",
                "ppr": "Participation to prevalence ratio",
            },
        ),
        Field("equity.threshold", "Equitable within", NUMBER, "Blank is the measure's usual."),
        Field("equity.high_threshold", "Highly unequal beyond", NUMBER, "Blank is the usual."),
        Field("equity.minimum", "Fewest people in a subgroup", COUNT),
    )

    def entries(self, trial: Trial) -> list[Entry]:
        (entry,) = super().entries(trial)
        if equity := trial.config.equity:
            entry["shares"] = _margins(read_population(trial.folder / equity.population))
        return [entry]

    def edit(self, trial: Trial, old: Entry | None, new: Entry | None, reason: str) -> Edit:
        goals = dict(super().edit(trial, old, new, reason).values)
        if (shares := goals.pop("shares")) == (old or {}).get("shares") or not shares:
            return Edit(goals)
        return _with_bands(trial, population_edit(shares) | Edit(goals), "A population was typed.")

    def caveat(self, trial: Trial) -> str:
        if not (equity := trial.config.equity):
            return ""
        return joined(
            "Shares that you change replace the whole table, with any crossed groups or intervals.",
            _no_longer_read(equity.population.as_posix()),
        )

    def uploaded(self, trial: Trial, file: Path) -> Edit:
        edit = _population_file(file.suffix, file.read_bytes())
        return _with_bands(trial, edit, "A population was uploaded.")


def _with_bands(trial: Trial, edit: Edit, told: str) -> Edit:
    """Band the ages that are read as the new population does."""
    ((name, content),) = edit.files.items()
    population = read_population(Document(name, content or b""))
    source = trial.config.sources.enrollments
    bands = source.bands | bands_for(population, source.replace(bands={}))
    values = {"sources.enrollments.bands": bands} if bands != source.bands else {}
    told = f"{told} Its shares: {'; '.join(_show_shares(_margins(population)).splitlines())}."
    return _replacing(trial, edit | Edit(values), told)


def _margins(population: Population) -> list[Entry]:
    return [
        {"attribute": name, "value": value, "share": subgroup.share}
        for subgroup in population.subgroups
        for name, value in subgroup.group.items()
        if len(subgroup.group) == 1
    ]


def population_edit(shares: list[Entry]) -> Edit:
    return _population_file(".csv", _as_csv(shares))


def _population_file(suffix: str, content: bytes) -> Edit:
    read_population(Document(f"population{suffix}", content))
    name = f"{UPLOADS}/population{suffix}"
    return Edit({"equity.population": name}, {name: content})


def _as_csv(rows: list[Entry]) -> bytes:
    frame = pd.DataFrame(rows)
    for name in frame.select_dtypes("number"):  # three decimals could be taken for thousands
        frame[name] = frame[name].map(lambda n: f"{n:.{10 * bool(n % 1)}f}", na_action="ignore")
    content = spreadsheet_csv(frame)
    if content != frame.to_csv(index=False, lineterminator="\n").encode():
        raise InputError("Nothing here can begin with =, +, - or @.")
    return content


def _no_longer_read(file: str | None) -> str:
    if not file or file.startswith(f"{UPLOADS}/"):
        return ""
    return f"The trial then keeps its own table, and no longer reads {Path(file).name}."


def _replacing(trial: Trial, edit: Edit, told: str) -> Edit:
    """An upload of another kind of file goes too. A file of the user's own is left alone."""
    (name,) = edit.files
    others = (trial.folder / UPLOADS).glob(f"{Path(name).stem}.*")
    return Edit(files={f"{UPLOADS}/{file.name}": None for file in others}, told=told) | edit


class Narrative(Topic):
    title, noun = "Narrative", "text"
    about = "Your own words for a section of the reports."
    naming = ("section", "cutoff")
    amends = rehearsed = False
    fields = (
        Field(
            "section",
            "Section",
            required=True,
            choices={name: section.title for name, section in NARRATED.items()},
        ),
        Field("cutoff", "Only for the cut-off", DATE, "If blank, every report has it."),
        Field("text", "Text", PROSE, "Markdown works.", required=True, checked=True),
    )

    def entries(self, trial: Trial) -> list[Entry]:
        return [
            {"path": path, "section": Path(path).stem.lower(), "text": text}
            | ({"cutoff": cutoff} if (cutoff := cutoff_of(path)) else {})
            for path in narrative_files(trial.folder)
            for text in [Document(path, (trial.folder / path).read_bytes()).as_text()]
        ]

    def name_of(self, entry: Entry) -> str:
        title = NARRATED[entry["section"]].title
        return f"{title}, {day(entry['cutoff'])}" if "cutoff" in entry else title

    def edit(self, trial: Trial, old: Entry | None, new: Entry | None, reason: str) -> Edit:
        if old == new:
            return Edit()
        files: dict[str, bytes | None] = {old["path"]: None} if old else {}
        # What was there came from anywhere, and may name a participant.
        was = old and hashlib.sha256(old["text"].encode()).hexdigest()[:8]
        told = [f"{old['path']} had the checksum {was}."] if old else []
        if new:
            path = Path(FOLDER, str(new.get("cutoff", "")), f"{new['section']}.md").as_posix()
            path = old["path"] if old and self.name_of(old) == self.name_of(new) else path
            files[path] = f"{new['text'].rstrip()}\n".encode()
            same = old and old["text"] == new["text"]
            told.append(f"{path} now holds {'that' if same else '“' + new['text'] + '”'}.")
        return Edit(files=files, told=" ".join(told if new else [*told, "It was removed."]))
