"""When a source is too damaged to count from. An outage must never read as nobody enrolled."""

from monitor.records import Reading

_SHARP_SHARE, _SHARP_ROWS = 0.2, 5


def reason_to_block(source: str, reading: Reading, before: Reading | None) -> str | None:
    """Why this reading blocks a round, given the one that was last stored or accepted."""
    records, rejected = reading.records, reading.rejected
    accepted = before and before.rejected > before.records and rejected <= before.rejected
    if rejected > records and not accepted:
        worst = max(reading.faults, key=lambda fault: fault.rows)
        return (
            f"is mostly rejected: {rejected:,} of {rejected + records:,} rows cannot be read "
            f"(most often column {worst.column}: {worst.reason})"
        )
    if before is None:
        # Letters, replies and enrollments begin at none, but a list to mail from does not.
        return "is empty" if source == "candidates" and not records else None
    if before.records and not records:
        return f"is empty, but had {before.records:,} records"
    if _fell_sharply(before.records, records):
        return f"has shrunk from {before.records:,} records to {records:,}"
    if _fell_sharply(before.enrolled, reading.enrolled):
        return f"has shrunk from {before.enrolled:,} enrolled to {reading.enrolled:,}"
    return None


def _fell_sharply(was: int, now: int) -> bool:
    """By a fifth, or by half where there are so few that a fifth is an ordinary correction."""
    lost = was - now
    return lost >= max(_SHARP_ROWS, _SHARP_SHARE * was) or lost >= max(2, was / 2) or was > now == 0
