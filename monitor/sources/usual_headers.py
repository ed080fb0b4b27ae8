"""What data systems and people call our columns, as patterns over `name_keys`.

They cover REDCap, Castor, OpenClinica, Rave, OnCore, secuTrial, SDTM and ADaM, and logs kept in
English, German, French, Spanish, Portuguese, Italian and Dutch. The likeliest comes first.
"""

import re
import unicodedata

from monitor.sources.tables.layout import header_key

_PERSON = (
    "(study|trial|castor|unique)?(participant|subject|subj|patient|pat|pt|record|screening|case"
    "|proband|teilnehmer|patienten|sujet|paciente|participante|paziente|deelnemer|sequence|seq)"
)
_NUMBER = "(id|identifier|no|nr|num|number|nummer|numero|n|code|codigo|codice|identifiant)"
_PLACE = (
    "(site|center|centre|clinic|hospital|institute|institution|facility|(pruf|studien)?zentrum"
    "|klinik|standort|centro|sitio|hopital|ospedale|centrum|ziekenhuis)"
)
PROTOCOL = "(study|trial|protocol)(id|no|number|code)"
TEXTS = {
    "participant_id": [
        *("participantid", "usubjid", "mnpaid|addid", f"{_PERSON}{_NUMBER}"),
        f"{_NUMBER}(d[aeiou]l?)?{_PERSON}",
        f"p?id|ssid|mnpp(id|sd)|{_PERSON}|subjectkey",
        f"study{_NUMBER}",
    ],
    "site": [
        "site",
        "mnpctrname",
        f"(study|trial|recruiting|enrol+ing|recruitment)?{_PLACE}({_NUMBER}|name|abbreviation)?",
        f"({_NUMBER}|nom|nombre|nome)(d[aeiou]l?)?{_PLACE}|mnpctrid|dag",
    ],
    "candidate_id": ["candidateid"],
    "sex": [
        *("sex", "(birth|biological)?sex((assigned)?atbirth)?", "gender"),
        "sex[eo]|geschlecht|sesso|geslacht|genero",
    ],
    "race": ["race", "raceselectall.*"],
    "ethnicity": ["ethnic(ity|group)?", "hispanic"],
    "race_ethnicity": ["race(and)?ethnicity"],
    "age": [
        "age",
        "age(in)?(years|yrs)|age(at)?(enrol+ment|consent|baseline|randomi[sz]ation|onstudy)",
        "alter|edad|idade|leeftijd",
    ],
    "loss_reason": ["lossreason", "(exclusion|screenfail(ure)?|withdraw(al)?)reason|dcsreas"],
}
RANDOMIZED = ".*(randomi[sz]|aleatori[sz]|randomiser).*|(date?|dt)?(rando?m?|rnd)(date?|dtc?m?)?"
CONSENTED = (
    ".*(consent|einwillig|consenso|toestemming).*|rficdtc?|icf?(sign(ed)?)?(date?|dtc?)|dateicf?"
)
DATES = {
    "withdrawn_on": [".*(withdr[ae]w|widerruf|retrait|retirada|ritiro).*"],
    "died_on": [
        "(?!.*(report|notif|certif)).*(death|died|deceased|deces|fallec|obito|sterbe|overlijd).*",
        "dthdtc?|dod|tod(es)?(datum|tag)",
    ],
    # Not the day on which a form, a visit or the treatment was completed.
    "completed_on": [
        "(date)?(of)?((study|trial|followup|protocol)complet(ed|ion)|complet(ed|ion)(of)?"
        "(the)?(study|trial|followup|protocol))(on|date|dt)?",
        "completed(on|date)|completiondate|dateofcompletion|compl?dtc?",
    ],
    "enrolled_on": [
        *("enrolledon", "rfstdtc", "(date)?onstudy(date|dt)?"),
        "(?!.*(consent|screen))(.*enrol.*|enrl?(date?|dtc?))",
        RANDOMIZED,
        ".*(inclusi(on|e)|inclusao|einschluss|recruit|recrut|reclut|rekrut|arruol|accru).*",
        ".*(registration|registered).*|regdate|(study|trial)entry(date)?|dateof(study)?entry",
        CONSENTED,
        ".*enrol.*",
        "dat(e|um|a)|fecha|entrydate",
    ],
    "randomized_on": [RANDOMIZED],
    "consented_on": [CONSENTED],
    "screened_on": [".*screen.*", "dmdtc|scrn?(date?|dtc?)"],
    "eligible_on": [".*eligib.*"],
    "responded_on": [".*(respon[ds]|repl[yi]).*"],
}
# Looked for only when events are asked for, since they are outcomes.
EVENT = ["eventon", "(first|primary)?(event|endpoint)(date|dtc?)|dateof(first|primary)?event"]
# Dates that are about a step, or near it, and are not the day on which a person took it.
NOT_A_STEP = (
    ".*(planned|expected|scheduled|projected|target|due(date)?$|deadline|expir|version|approv"
    "|disenrol|unenrol|reconsent|birth|geburt|naissance|nacimiento|nascita|nascimento|geboorte"
    "|modified|updated|export|timestamp).*|dob|brthdtc?"
)
# Steps that only those who really entered the trial reach.
AFTER_ENTRY = ".*(baseline|firstdose|ontreatment|treatmentstart|day[01]$).*|trtsdtm?|rfxstdtc"
_FORM_SUFFIX = re.compile(r"(?i)(_E\d+(_\d+)?(_C\d+(_\d+)*)?|_RAW|_INT)$|\s*[(\[].*[)\]]$")


def plain_key(text: str) -> str:
    """`header_key`, without accents."""
    return header_key(unicodedata.normalize("NFKD", text))


def name_keys(*names: str) -> set[str]:
    """Each name as it is, and without OpenClinica's or Rave's suffix or a remark in brackets."""
    return {plain_key(text) for name in names for text in (name, _FORM_SUFFIX.sub("", name))}


def is_called(pattern: str, keys: set[str]) -> bool:
    return any(re.fullmatch(pattern, key) for key in keys)
