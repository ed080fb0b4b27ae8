"""What earlier forecasts were checked by, and how the expected finish has moved."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from monitor.accrual.results import DateInterval, EarlierForecast, Forecast, TrackRecord
from monitor.base.wording import day, plural
from monitor.reports.final import finish_held, how_forecasts_fared
from monitor.results.round import RoundResult

_SAME = "the same"


@dataclass(frozen=True)
class Row:
    """One round. `finish` is None if it was too early to say, and `earlier` for this round."""

    as_of: date
    finish: DateInterval | None
    stalled: bool
    moved: str
    earlier: EarlierForecast | None


@dataclass(frozen=True)
class Track:
    sentences: list[str]
    rows: list[Row]
    # Once recruitment has closed: each forecast, and whether its interval held the finish.
    finishes: Sequence[tuple[EarlierForecast, bool | None]] = ()


def track_record(result: RoundResult) -> Track | None:
    if final := result.closeout:
        made = final.track_record.forecasts if final.track_record else []
        return Track(how_forecasts_fared(result), [], [(f, finish_held(f, result)) for f in made])
    now = result.forecast
    if not (isinstance(now, Forecast) and (record := now.track_record) and record.forecasts):
        return None
    rounds: list[EarlierForecast | Forecast] = [*record.forecasts, now]
    rows = [
        Row(
            as_of=each.as_of,
            finish=None if each.too_early else each.completion,
            stalled=each is now and now.stall is not None,
            moved=_moved(before, each) if before else "",
            earlier=each if isinstance(each, EarlierForecast) else None,
        )
        for before, each in zip([None, *rounds], rounds, strict=False)
    ]
    sentences = _checks(record, now)
    dated = [each for each in record.forecasts if _moved(each, now)]
    if dated and now.enrolled < now.target:
        moves = {each.as_of: _moved(each, now) for each in (dated[-1], dated[0])}
        since = [f"{m} {'as' if m == _SAME else 'than'} on {day(on)}" for on, m in moves.items()]
        sentences.append(f"The expected finish is {', and '.join(since)}.")
    return Track(sentences, rows)


def _checks(record: TrackRecord, now: Forecast) -> list[str]:
    checked = [each for each in record.forecasts if each.held is not None]
    if not checked:
        due = min(each.check.on for each in record.forecasts)
        return [f"No earlier forecast can be checked before {day(due)}."]
    ahead = sorted((each.check.on - each.as_of).days for each in checked)
    days = " to ".join(dict.fromkeys(f"{each:,}" for each in (ahead[0], ahead[-1])))
    levels = " or ".join(dict.fromkeys(f"{each.level:.0%}" for each in checked))
    sentences = [
        f"Earlier rounds’ {levels} intervals for the total enrolled {days} days ahead were checked "
        f"against what happened: {record.held} of {record.checked} held."
    ]
    if now.enrolled < now.target:
        sentences.append("The finish date itself cannot be checked until the trial ends.")
    return sentences


def _moved(before: EarlierForecast | Forecast, after: EarlierForecast | Forecast) -> str:
    """Word the change in the expected finish. It is empty unless both date the same target."""
    was, now = before.completion.median, after.completion.median
    if isinstance(after, Forecast) and (after.stall or after.probably_reached):
        return ""
    if not (was and now) or before.too_early or after.too_early or before.target != after.target:
        return ""
    if not (days := (now - was).days):
        return _SAME
    return f"{plural(abs(days), 'day')} {'later' if days > 0 else 'earlier'}"
