"""What late entry changes in the answers on the first page."""

from dataclasses import replace

from monitor.accrual.results import Forecast
from monitor.accrual.unentered import unentered_sentences
from monitor.audience.suppression import WITHHELD
from monitor.facts.tally import Since
from monitor.reports.answer import Answer
from monitor.results.round import RoundResult


def with_late_entry(on_time: Answer, result: RoundResult) -> Answer:
    """Add those who are not yet entered, and call no miss final that they may yet undo."""
    if not isinstance(forecast := result.forecast, Forecast):
        return on_time
    said = unentered_sentences(forecast)
    if forecast.provisional and forecast.deadline_passed:
        verdict = "Not yet known" if forecast.probably_reached else "Provisionally, no"
        return Answer("uncertain", verdict, said)
    return replace(on_time, sentences=[*on_time.sentences, *said])


def restated_sentence(since: Since, result: RoundResult) -> str:
    """Say why the count at an earlier cut-off has changed, as far as that is known."""
    net = since.restated is not WITHHELD and since.restated
    by = f", which {'raised' if net > 0 else 'lowered'} the total by {abs(net):,}" if net else ""
    # The causes are known only since the last round, and not where small counts hide them.
    known = result.restatements and result.since and result.since.round == since.round
    if known and result.only_late_entry:
        return f"Earlier enrollments were entered late{by}."
    return f"Earlier records were corrected{'' if net < 0 else ' or entered late'}{by}."
