"""What a status says about whether a person entered the trial."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Literal

from monitor.base.answers import NO, YES
from monitor.facts.deaths import mentions_death
from monitor.sources.tables.layout import header_key

Meaning = Literal["failed", "outside", "entered", "left", "unknown"]

ENTERED = (
    "(enrol|randomi[sz]|aleatori[sz]|includ|inclu[sit]|eingeschlossen|geincludeerd|gerandomiseerd"
    "|arruolat|reclutad|recruited|accrued)"
)
_TURNED_AWAY = (
    "ineligib|ineleg|(not|non|no|nao)el[ei]gib|nichtgeeignet|ungeeignet|declin|refus|abgelehnt"
    "|rechaz|exclu|esclus|ausgeschlossen|notinterested|didnot(meet|qualify|consent|enrol)"
)
# In the order in which they are tried. "failed" means the same in any column, and the others
# only in a column of statuses.
_MEANINGS: dict[Meaning, str] = {
    "failed": ".*(scre?e?n(ing)?fail|fail(ed|ure)?(at|of)?screen|screen(ed)?out|echec.*(selec|scre)"
    "|screening(fehl|versag)|(fall[oa]|falha|fracaso).*(selec|crib|scre|triag)).*"
    f"|(not|non|no|nao|nicht|niet|never){ENTERED}.*",
    "outside": f".*({_TURNED_AWAY}|notconsent|noconsent|pending|awaiting|waitlist"
    "|(before|priorto|pre)(random|enrol)).*"
    "|(in|pre)?screen(ed|ing)?|consent(ed)?|eligible|approached|referred|invited|contacted|sf"
    "|i(donot|dont)(agree|consent).*|fail(ed)?|duplicate|runin(fail.*)?",
    "left": ".*(complet|withdr[ae]w|discontinu|lostto|drop(ped)?out|earlyterm|offstudy"
    "|offtreatment|followup|abgeschlossen|abgebrochen|termin[ea]|retir|ritirat|finaliz).*|ltfu",
    "entered": f"{ENTERED}.*|on(study|treatment|arm)|acti[vf][eoa]?|aktiv|ongoing|treated|alive"
    "|intreatment|encours|i(agree|consent).*",
}
AN_ARM = (
    r".*(placebo|control|kontroll|intervention|treatment|experimental|sham|verum|usualcare|standard"
    r"|comparator|drug|dose|therapy|vaccine|\dmg).*|(arm|group|gruppe|groupe|grupo|bras).*"
    r"|.*(arm|group)|active|[a-d]"
)
_NO_ARMS = ".*(stat[eu]|visit|event|phase|cohort|site|cent(er|re)|sex|gender|countr|region).*|role"
_MOST_ARMS, _MOST_UNEVEN = 6, 4
TEST_ID = r"(?i)(.*[\W\d_])?(test|demo|dummy|training|sandbox|uat)([\W\d_].*)?"
# In `where`, any value but a blank.
FILLED = "*"


def plain_key(text: str) -> str:
    """`header_key`, without accents."""
    return header_key(unicodedata.normalize("NFKD", text))


def meaning_of(status: str) -> Meaning:
    key = plain_key(status)
    for meaning, pattern in _MEANINGS.items():
        if re.fullmatch(pattern, key) or (meaning == "left" and mentions_death(status)):
            return meaning
    return "unknown"


def ends_screening(status: str) -> bool:
    """Whether someone with this status will not enter, and is not merely yet to."""
    ended = f".*({_TURNED_AWAY}|withdr[ae]w(al|n)?(before|prior|pre)).*|sf|fail(ed)?|runinfail.*"
    return meaning_of(status) == "failed" or bool(re.fullmatch(ended, plain_key(status)))


def is_known_word(text: str) -> bool:
    return text.isalnum() and (text.lower() in YES | NO or meaning_of(text) != "unknown")


def could_be_arms(header: str, rows: Mapping[str, int]) -> bool:
    """Whether labels, with their numbers of rows, are no known states and are like arms.

    They are if one is named like an arm, or if they are few and about as even as an allocation.
    """
    rows = {label: count for label, count in rows.items() if label}
    unknown = [plain_key(label) for label in rows if meaning_of(label) == "unknown"]
    if len(unknown) <= len(rows) / 2 or set(unknown) <= YES | NO:
        return False
    if any(re.fullmatch(AN_ARM, key) for key in unknown if len(key) > 1):
        return True
    even = 1 < len(rows) <= _MOST_ARMS and max(rows.values()) < _MOST_UNEVEN * min(rows.values())
    return even and not re.fullmatch(_NO_ARMS, plain_key(header))
