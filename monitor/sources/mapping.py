"""Which of a source's columns are read, and under which of our names."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

from monitor.base.errors import InputError
from monitor.config.bands import band_ranges
from monitor.config.sources import SourceSettings
from monitor.equity.population import Population
from monitor.facts.records import EVENT_DATE, KINDS, MISDATED
from monitor.facts.regions import REGION
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.origins.open import Origin
from monitor.sources.origins.redcap import SITE, checkbox_columns, lacks_record_id, record_column
from monitor.sources.statuses import FILLED
from monitor.sources.tables.layout import header_key
from monitor.sources.tables.table import Table

_ARM = re.compile(
    r"(act|actual|study|trial|planned|assigned|rand|randomi[sz]ed|randomi[sz]ation)?"
    r"(arm(cd|ud|code|name)?|(treatment|trt|tx)(arm|group|grp|code|assignment|allocation)?)"
    r"|trt\d*[pa]n?|(rand|randomi[sz]ation|randomi[sz]ed)group|allocation"
)
# A country is a region, unless the list of sites has a column of regions too.
_COUNTRY = ("country", "site_country", "country_name", "country_code")
_NO_SITE = re.compile(r"(?i)sheet ?\d+|20\d\d(-\d\d)?")
_CONTACT = re.compile(
    r"(first|last|full|sur|given|family|patient|participant)?name|name(first|last)"
    r"|(street|home|postal|email)?address\d?|street|email|(tele)?phone(number)?\d?|ssn"
)


def is_arm(column: str) -> bool:
    return bool(_ARM.fullmatch(header_key(column)))


def is_never_read(column: str) -> bool:
    """Whether a header is that of a treatment arm, a name or a contact detail."""
    return is_arm(column) or bool(_CONTACT.fullmatch(header_key(column)))


def possible_columns(source: str, settings: SourceSettings, wanted: Sequence[str]) -> list[str]:
    """Every column of the source that could be read. None may hold an arm or a name."""
    own, settings = _asked_for(source, settings, wanted)
    ours = [*own, *wanted, *settings.bands, *settings.values]
    ours += [measure_of(band) for band in settings.bands]
    ours += _COUNTRY if source == "sites" else ()
    columns = [settings.columns.get(name, name) for name in ours]
    columns += [*settings.columns.values(), *chain(*settings.date_parts.values())]
    filters = [*settings.where.items(), *settings.leave_out.items(), *settings.lost.items()]
    # To ask whether an arm is blank tells nobody's arm.
    read = [column for column, values in filters if values != [FILLED] or not is_arm(column)]
    for column in (*columns, *read, *settings.columns):
        if source == "enrollments" and is_arm(column):
            raise NeedsSetting(
                f"sources.{source}: {column} is the treatment arm, which is never read.",
                f'Remove it. To count only those who have an arm, set where.{column} = "*", or '
                "map enrolled_on to a date that only those enrolled have, such as RFSTDTC.",
                "columns",
            )
        if source in ("enrollments", "candidates") and _CONTACT.fullmatch(header_key(column)):
            raise InputError(
                f"sources.{source}: {column} is a name or contact detail, which is never read.",
                "Remove it, and identify people by an ID.",
            )
    columns += [*dict(filters), *(settings.count_columns or ()), *(settings.fill_down or ())]
    return list(dict.fromkeys([*columns, *settings.seen.values]))


def _asked_for(
    source: str, settings: SourceSettings, wanted: Sequence[str]
) -> tuple[list[str], SourceSettings]:
    """Our columns and their mapping, less the date of an event unless that is `wanted`."""
    own = [name for name in KINDS[source].columns if name != MISDATED]
    if EVENT_DATE in wanted or EVENT_DATE not in own:
        return own, settings
    own.remove(EVENT_DATE)
    columns = {name: column for name, column in settings.columns.items() if name != EVENT_DATE}
    return own, settings.replace(columns=columns)


def measure_of(band: str) -> str:
    """The name of the number behind a band: age for age_group, and age_years for age itself."""
    measure = re.sub(r"_?(group|band|category|range)$", "", band)
    if measure not in ("", band):
        return measure
    return "age_years" if band == "age" else f"{band}_value"


def bands_for(population: Population, settings: SourceSettings) -> dict[str, list[str]]:
    """A population that is by bands of age says how to band the ages that are read."""
    bands = {}
    for name, levels in population.cells.items():
        if "age" in settings.columns and "age" in (name, measure_of(name)):
            with suppress(ValueError):
                bands[name] = list(band_ranges(list(dict.fromkeys(levels))))
    return bands | settings.bands


def region_notes(source: str, table: Table, columns: dict[str, str]) -> list[str]:
    """Say what became of a column of countries in the list of sites."""
    if source != "sites" or REGION not in columns or not (country := _country(table)):
        return []
    if header_key(columns[REGION]) in map(header_key, _COUNTRY):
        return [f"Each site's region is read from {columns[REGION]}."]
    return [
        f"Sites are grouped by {columns[REGION]}, and not by {country}. To change that, "
        f'set columns = {{ region = "{country}" }} under [sources.sites].'
    ]


def _country(table: Table) -> str | None:
    return next(filter(table.has, _COUNTRY), None)


def _sheets_are_sites(table: Table, settings: SourceSettings) -> bool:
    if settings.sheets_are or len(table.sheets) < 2 or settings.across == "sites":
        return settings.sheets_are == "sites"
    if any(map(_NO_SITE.fullmatch, table.sheets)):
        return False
    raise NeedsSetting(
        f"{table.name} has {len(table.sheets)} sheets, and its settings do not say what they are.",
        'If each is a site, set sheets_are = "sites". If they are arms, visits or only more rows, '
        'set sheets_are = "rows", with merge_rows = true if a person may be on several.',
        "sheets_are",
    )


def map_columns(
    source: str, settings: SourceSettings, origin: Origin, wanted: Sequence[str]
) -> dict[str, str]:
    """Our name for each column to read. A band's entry is that of the number behind it."""
    kind, table = KINDS[source], origin.table
    own, settings = _asked_for(source, settings, wanted)
    columns = {}
    if source == "enrollments":
        if record := record_column(table, origin.dictionary):
            columns["participant_id"] = record
        if table.has(SITE):
            columns["site"] = SITE
    if source == "sites" and REGION in wanted and (country := _country(table)):
        columns[REGION] = country
    named = (*own, *wanted, *settings.values)
    columns |= {name: name for name in named if table.has(name) or checkbox_columns(table, name)}
    columns |= {name: name for name in kind.required} | settings.columns
    columns |= {name: name for name in settings.date_parts}
    boxes = columns.get("race_ethnicity") if source == "enrollments" else None
    if boxes and checkbox_columns(table, boxes):
        columns.setdefault("race", boxes)
    takes_site = "site" not in columns or settings.sheets_are == "sites"
    if "site" in kind.texts and takes_site and _sheets_are_sites(table, settings):
        columns["site"] = "sheet"
    one_event = len(settings.where.get("redcap_event_name", ())) == 1
    unnamed = source == "enrollments" and "participant_id" not in columns and not one_event
    if unnamed and lacks_record_id(table, origin.dictionary):
        raise NeedsSetting(
            f"{table.name} has REDCap's events or repeats, but not the record ID "
            f"({next(iter(origin.dictionary), 'the first field')}), so its rows cannot be merged "
            "into people.",
            "Export it again with that field, or map participant_id to a column that has the ID.",
            "columns",
        )
    for band in settings.bands:
        measure = measure_of(band)
        column = settings.columns.get(band) or columns.get(measure)
        column = column or (measure if table.has(measure) else band)
        columns |= {measure: column, band: column}
    for name in settings.values:
        if name not in columns:
            raise NeedsSetting(
                f"sources.{source}: values names {name}, which is not a column that is read.",
                f"Use one of these, or map it under columns: {', '.join(columns)}.",
                "columns",
            )
    # A blank says that a column of that name is not ours, as with a tumor's site.
    return {name: c for name, c in columns.items() if c or name in ("count", *kind.required)}
