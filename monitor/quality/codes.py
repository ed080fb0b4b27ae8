"""Every kind of data query, and its wording. See docs/data.md.

To add one, declare it here and mark its rows in a check.
"""

from enum import StrEnum
from typing import Literal, Self


class Code(StrEnum):
    """The value that is stored, a row's `reason`, an `action`, and the answer that it `changes`.

    The value must never change, and the wording may. One with an action has an alert of its own.
    """

    reason: str
    action: str
    changes: Literal["forecast", "equity"] | None

    def __new__(
        cls,
        value: str,
        reason: str = "",
        action: str = "",
        changes: Literal["forecast", "equity"] | None = None,
    ) -> Self:
        code = str.__new__(cls, value)
        code._value_, code.reason, code.action, code.changes = value, reason, action, changes
        return code

    # Values that cannot be used.
    BLANK = "blank", "blank"
    UNDATED = "undated", "blank, so not enrolled"
    NOT_A_DATE = "not_a_date", "not a date"
    PARTIAL_DATE = "partial_date", "a partial date"
    INCOMPLETE_DATE = "incomplete_date", "not a full date"
    UNCLEAR_DATE = "unclear_date", "unclear without date_format"
    NOT_A_NUMBER = "not_a_number", "not a number"
    NOT_A_COUNT = "not_a_count", "not a whole number, 0 or more"
    UNDATED_COUNT = "undated_count", "a count without a date"
    NOT_A_FLAG = "not_a_flag", "neither yes nor no"
    MISSING_CODE = "missing_code", "a code for a missing value"
    UNEXPLAINED_CODE = "unexplained_code", "a code that neither a dictionary nor values explains"
    OUTSIDE_BANDS = "outside_bands", "in none of the bands"
    DITTO = "ditto", "a ditto mark, which is taken as blank"
    ERROR_CELL = "error_cell", "a spreadsheet's error, such as #N/A"
    ROUNDED_ID = "rounded_id", "an ID that a spreadsheet has rounded"
    ROUNDED_CODE = "rounded_code", "a code that a spreadsheet has rounded"
    EXTRA_CELLS = "extra_cells", "more cells than the header (is a separator unquoted?)"
    CUT_SHORT = "cut_short", "fewer cells than the header (was the file cut short?)"
    REPEATED_ID = "repeated_id", "repeats the ID of another row"
    DATES_CONFLICT = (
        "dates_conflict",
        "conflicts with another row of the same record, so the earliest is used",
    )
    VALUES_CONFLICT = (
        "values_conflict",
        "conflicts with another row of the same record, so it is taken as unknown",
    )
    LATER_STATUS = "later_status", "a later status that `where` does not list, so not enrolled"
    NOT_IN_DM = "not_in_dm", "not in DM"

    # Rows that may forbid a letter.
    GARBLED_ID = "garbled_id", "is not one candidate's ID"
    UNKNOWN_REPLY_CODE = "unknown_reply_code", "is no letter's code, and the reply has no ID"
    NAMES_ANOTHER = "names_another", "names someone else"
    SET_ASIDE = "set_aside", "was taken for a title or remark"
    SHEET_NOT_READ = "sheet_not_read", "is not read"

    # Participants whom a site should look at again.
    ENROLLED_EARLY = "enrolled_early", "Enrolled before the trial's start"
    ENROLLED_AFTER_CLOSE = "enrolled_after_close", "Enrolled after recruitment closed"
    NO_USABLE_DATE = "no_usable_date", "No usable date of enrollment, so in no month or rate"
    NO_SITE = "no_site", "No site"
    UNLISTED_SITE = "unlisted_site", "Site not in the list of sites"
    SITE_NOT_OPEN = "site_not_open", "Enrolled while the site was not open"
    NO_CONSENT = "no_consent", "No consent on or before enrollment"
    WITHDRAWN_EARLY = "withdrawn_early", "Withdrawn before enrollment"
    ENROLLED_TWICE = "enrolled_twice", "Candidate enrolled more than once"
    UNKNOWN = "unknown", "Unknown"

    # Values that can be read, but may not be true.
    STRAY_DATE = (
        "stray_date",
        "a date far from all the others, likely a mistyped year, so the person is counted, but "
        "left out of rates",
        "Correct the date. If it is right, set the start on or before it.",
        "forecast",
    )
    UNREADABLE_DATE = (
        "unreadable_date",
        "not a whole date that exists, so the person is counted, but left out of rates",
        "Write the date alone, or blank it if the person has not enrolled.",
        "forecast",
    )
    MANY_UNREADABLE = (
        "many_unreadable",
        "dates cannot be read for many people, who are counted",
        "Correct the dates, or how they are read.",
        "forecast",
    )
    LONE_DATE = (
        "lone_date",
        "a date most of a year or more from all the others, perhaps a mistyped year, which is used "
        "as it stands",
        "Check the date, and the start if that was taken from it.",
        "forecast",
    )
    YEAR_OUT_OF_ORDER = (
        "year_out_of_order",
        "a date whole years away from those of the neighboring records, likely a mistyped year, "
        "so the person is counted, but left out of rates",
        "Correct the date.",
        "forecast",
    )
    BEFORE_START = (
        "before_start",
        "many dates lie before the trial's start, so the start or the column may be wrong",
        "Correct the start, or the column that is read as the date of enrollment.",
        "forecast",
    )
    SHIFTED_DATES = (
        "shifted_dates",
        "dates are out of order by up to a year, or before the start, likely from date shifting in "
        "a de-identified export",
        "Export again without date shifting. If the dates are right, correct the start.",
        "forecast",
    )
    HALF_SWAPPED = (
        "half_swapped",
        "dates have likely had their day and month swapped by a spreadsheet, since only days over "
        "12 stayed text",
        "Check these dates, and write the column as YYYY-MM-DD.",
        "forecast",
    )
    SWAPPED_OUT_OF_ORDER = (
        "swapped_out_of_order",
        "dates with a day of 12 or less are in order only with day and month swapped, likely by a "
        "spreadsheet",
        "Check these dates against the source.",
        "forecast",
    )
    EITHER_ORDER = (
        "either_order",
        "dates could be day first or month first, since their site writes others the other way",
        "Check these dates, and write the column as YYYY-MM-DD.",
        "forecast",
    )
    MAYBE_SWAPPED = (
        "maybe_swapped",
        "no date cell has a day over 12, so a spreadsheet may have swapped day and month",
        "Check these dates, and write the column as YYYY-MM-DD.",
        "forecast",
    )
    EVENT_BEFORE_ENTRY = (
        "event_before_entry",
        "an event before its participant enrolled, so the person counts neither as an event nor as "
        "at risk",
        "Correct one of the two dates, or blank the event if it came before the trial.",
    )
    ENDS_BEFORE_ENTRY = (
        "ends_before_entry",
        "a date before its participant enrolled, who is counted as leaving on the first day",
        "Correct one of the two dates.",
    )
    DIES_BEFORE_ENTRY = (
        "dies_before_entry",
        "a death before its participant enrolled, which is counted as on the first day",
        "Correct one of the two dates.",
    )
    DISPOSITION_BEFORE_ENTRY = (
        "disposition_before_entry",
        "a withdrawal or completion before its participant enrolled, so it is not counted",
        "Correct one of the two dates. If it ended an earlier screening, give that as its EPOCH.",
    )
    COMPLETES_AFTER_DEATH = (
        "completes_after_death",
        "a completion after the participant's death, so the death is counted",
        "Correct one of the two dates, or blank the completion.",
    )
    STEP_AFTER_ENTRY = (
        "step_after_entry",
        "a step of screening after enrollment, where nearly all took it before",
        "Correct one of the two dates.",
    )
    UNDATED_PARTICIPANT = (
        "undated_participant",
        "blank or a placeholder for someone who was randomized or completed, who is not counted",
        "Enter the date of enrollment.",
        "forecast",
    )
    IMPOSSIBLE_AGE = (
        "impossible_age",
        "not a possible age, likely a code for a missing value, so it is taken as unknown",
        "Correct the age, or leave it blank.",
        "equity",
    )
    SITE_ZEROS = (
        "site_zeros",
        "differs from a listed site only by leading zeros, which a spreadsheet likely dropped, so "
        "it is taken as that site",
        "Write the site's code alike in every source, or list it under former_names.",
    )
    NOTE_AS_SITE = (
        "note_as_site",
        "reads like a note or a person's details, so is not shown, and the person has no site",
        "Write the site in its place. If it is a site's name, give a list of sites that has it.",
    )
    TWIN_SITES = (
        "twin_sites",
        "differs from another site only by leading zeros, which a spreadsheet likely dropped, so "
        "one site may be counted as two",
        "Write the site's code alike in every row, or give a list of sites.",
        "forecast",
    )
    NO_LISTED_SITE = (
        "no_listed_site",
        "no record is at a listed site, so the two sources likely name sites differently",
        "Name the sites alike, or give the other names under former_names in the list of sites.",
        "forecast",
    )
    IDS_BY_SITE = (
        "ids_by_site",
        "the same ID is at another site, likely because each site numbers its own participants, "
        "so they are counted as different people",
        "If they are different people, add the site to the ID. If not, remove the repeats.",
    )
    RANDOMIZED_ONLY = (
        "randomized_only",
        "randomized, but not counted as enrolled in DM",
        "Enter the subject's date of enrollment in DM.",
        "forecast",
    )
    LAST_EPOCH = (
        "last_epoch",
        "completes a treatment epoch, which is not counted as completing the trial",
        'Set last_epoch for this source in trial.toml, such as "FOLLOW-UP" or "TREATMENT".',
    )
    # Set-up asks about these. Only rounds that are already stored have them as queries.
    MAYBE_COUNTS = (
        "maybe_counts",
        "may hold counts of people, but each row is taken as one person",
        'If it does, map count to this column. If each row is one person, map count to "".',
        "forecast",
    )
    TAKEN_AS_COUNTS = (
        "taken_as_counts",
        "is taken as counts of people, since the rows follow the calendar",
        'If it holds counts, map count to it. If each row is one person, map count to "".',
        "forecast",
    )
    WHICH_COUNTS = (
        "which_counts",
        "is taken as the number enrolled, but another column could be",
        "Map count, or cumulative, to the column of those enrolled.",
        "forecast",
    )
    WHICH_ROWS = (
        "which_rows",
        "labels more than one kind of count, of which the likeliest is taken as those enrolled",
        "Set where to this column's labels that count as enrolled.",
        "forecast",
    )
    MAYBE_SITES = (
        "maybe_sites",
        "is taken, like the columns beside it, as one site's counts",
        "If they are sites, add a Total column or list them as sites. If not, map count to the "
        "column of those enrolled.",
        "forecast",
    )
    TAKEN_AS_NEW = (
        "taken_as_new",
        "never falls, so it may be a running total, but is taken as the number new in each period",
        "Map cumulative to this column if it is a running total, and count if it is not.",
        "forecast",
    )
    TAKEN_AS_RUNNING = (
        "taken_as_running",
        "never falls, so it is taken as a running total, but may be the number new in each period",
        "Map cumulative to this column if it is a running total, and count if it is not.",
        "forecast",
    )
    TOTAL_FALLS = (
        "total_falls",
        "a running total above a later one, likely since corrected, so the later one is used",
        "Correct the totals, which must include those who withdrew.",
        "forecast",
    )
    TOTAL_DIFFERS = (
        "total_differs",
        "a total that is not the sum of its row, so the row's own counts are used",
        "Correct the counts or the total.",
        "forecast",
    )
    BLANK_COUNT = (
        "blank_count",
        "a blank count, so the total and the pace may be too low",
        "Enter the count, or 0 if nobody enrolled.",
        "forecast",
    )
    MISSING_PERIOD = (
        "missing_period",
        "has no row for the period after it, so the total and the pace may be too low",
        'Add the row, with 0 if nobody enrolled. If such rows are left out, set omits = "sites", '
        'or "periods" if whole periods are.',
        "forecast",
    )
    WILD_COUNT = (
        "wild_count",
        "a count many times those beside it, likely mistyped, so it is left out",
        "Correct the count. If it is right, split it over two rows.",
        "forecast",
    )
    REPEATED_PERIOD = (
        "repeated_period",
        "repeats another row's period and site, likely pasted twice, and both are counted",
        "Remove the repeat, or add the two into one row.",
        "forecast",
    )

    # What set-up did not see.
    NO_LONGER_EMPTY = (
        "no_longer_empty",
        "was empty at set-up and now has values, which are not read",
        "Should it be read? Map it under columns, or else remove it from seen.empty.",
    )
    NEW_VALUE = (
        "new_value",
        "a value that was not there at set-up, and may change who counts",
        "Do these people count? Add the value to where or leave_out, or else to seen.values.",
        "forecast",
    )
    NO_ARM = (
        "no_arm",
        "blank for someone who is counted, though everyone had an arm at set-up",
        'Are they enrolled? If not, set where to ["*"] for it. If so, remove it from seen.values.',
        "forecast",
    )
    NEW_COLUMN = (
        "new_column",
        "was not in the header at set-up, and is not read",
        "Should it be read? Map it or filter by it if so, and add it to seen.columns.",
    )
    COLUMN_GONE = (
        "column_gone",
        "was in the header at set-up, and is gone",
        "Is this the same export? If so, remove the column from seen.columns.",
    )
    NEW_SHEET = (
        "new_sheet",
        "a sheet that the settings do not know, which is not read",
        "Does it hold enrollments? Add it to sheets if so, and otherwise to other_sheets.",
        "forecast",
    )
    NEW_SITE = (
        "new_site",
        "a site that the list of sites lacks",
        "Is it a new site? Add it to the list, or as one of a listed site's former_names.",
    )
    NEW_TEST_NAME = (
        "new_test_name",
        "an ID or site that was not there at set-up, and is named like a test, but is counted",
        "Are these real people? Add the name to leave_out if not, and to seen.names if so.",
        "forecast",
    )
    NEW_SPELLING = (
        "new_spelling",
        "a site that was not there at set-up, and may be another's name, garbled or lengthened",
        "Is it garbled? Correct `encoding`, or remove it if the file is UTF-8. Is it another site? "
        "Rename it under values.site. If it is new, add it to seen.names.",
    )


DRIFT = (
    *(Code.NO_LONGER_EMPTY, Code.NEW_VALUE, Code.NO_ARM, Code.NEW_COLUMN, Code.COLUMN_GONE),
    *(Code.NEW_SHEET, Code.NEW_SITE, Code.NEW_TEST_NAME, Code.NEW_SPELLING),
)
# These tell of a death, whichever column they are about.
OF_DEATH = (Code.DIES_BEFORE_ENTRY, Code.COMPLETES_AFTER_DEATH)
