"""The one check of what people type, which is kept for good and may be mailed."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from monitor.base.errors import InputError
from monitor.base.values import canonical
from monitor.store.audit import login
from monitor.trial.folder import Trial

if TYPE_CHECKING:
    import pandas as pd

_LONGEST = 4000
# Neither a page, a Word file nor a database can hold these.
_UNPRINTABLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\ud800-\udfff\ufffe\uffff]")


def check_typed(trial: Trial, name: str | None = None, **texts: str) -> None:
    """Refuse a name or a text that is blank, is too long or names a person in the records.

    Call it before anything is changed. Each keyword is what the error calls its text, as in
    `check_typed(trial, by, reason=reason)`. A `name` of None stands for the login.
    """
    # A login or a listed address is not typed, and its owner could not reword it.
    given = {login().lower(), *(entry.address for entry in trial.config.recipients)}
    if name is not None and name.lower() not in given:
        texts = {"name": name} | texts
    for what, text in texts.items():
        _check(trial, what, one_line(text))


def refuse_taken_name(name: str, taken: Iterable[str]) -> None:
    """`taken` are the names of the trials that the person can see, so it tells of no other."""
    if canonical(name) in map(canonical, taken):
        raise InputError(f"There is already a trial called {name}.", "Give another name.")


def one_line(text: str) -> str:
    """Return typed text as a report can print it."""
    return " ".join(_UNPRINTABLE.sub("", text).split())


def in_lines(text: str) -> str:
    """As `one_line`, but keep the line breaks, with one empty line at most between paragraphs."""
    return re.sub(r"\n{3,}", "\n\n", "\n".join(map(one_line, text.splitlines())).strip())


def _check(trial: Trial, what: str, text: str) -> None:
    from monitor.store.named_people import HOW_TO_REWORD, NAMING, names_person  # imports pandas

    if not text:
        hint = "Give your name or address." if what == "name" else "Say it in a sentence or two."
        raise InputError(f"The {what} is blank.", hint)
    if len(text) > _LONGEST:
        raise InputError(f"The {what} is over {_LONGEST:,} characters.", "Shorten it.")
    with trial.store.reading() as session:
        if names_person(session, text, lambda: _ids_in_sources(trial)):
            raise InputError(f"The {what} holds {NAMING}, so nothing was done.", HOW_TO_REWORD)


def _ids_in_sources(trial: Trial) -> "pd.Series | None":
    """For a store that has had no round, or none since it was lost. None if a source is broken."""
    import pandas as pd

    from monitor.rounds.stages.ingest import each_source, read_documents
    from monitor.store.erased import ID_COLUMNS

    ids = [pd.Series(dtype="str")]
    try:
        documents = read_documents(trial.folder, trial.config)
        for _, records in each_source(trial.folder, trial.config, documents):
            ids += [
                records.frame[name].astype("str") for name in ID_COLUMNS if name in records.frame
            ]
    except (InputError, OSError):
        return None
    return pd.concat(ids, ignore_index=True).drop_duplicates()
