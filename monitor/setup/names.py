"""What data systems and people call our columns, as patterns over `name_keys`.

They cover REDCap, Castor, OpenClinica, Rave, OnCore, secuTrial, SDTM and ADaM, and logs kept in
English, German, French, Spanish, Portuguese, Italian and Dutch. The likeliest comes first.
A name only ranks a column whose values fit.
"""

import re

from monitor.base import answers
from monitor.sources.statuses import ENTERED, meaning_of, plain_key

_PERSON = (
    "(study|trial|castor|unique)?(participant|subject|subj|patient|pat|pt|record|screening|case"
    "|proband|teilnehmer|patienten|sujet|paciente|participante|paziente|deelnemer|sequence|seq"
    "|child|infant|woman)"
)
_NUMBER = "(id|identifier|no|nr|num|number|nummer|numero|n|code|codigo|codice|identifiant)"
_PLACE = (
    "(site|center|centre|clinic|hospital|institute|institution|facility|(pruf|studien)?zentrum"
    "|klinik|standort|centro|sitio|hopital|ospedale|centrum|ziekenhuis|hosp|establecimiento)"
)
PROTOCOL = "(study|trial|protocol)(id|no|number|code)"
TEXTS = {
    "participant_id": [
        *("participantid", "usubjid", "mnpaid|addid", f"{_PERSON}{_NUMBER}"),
        f"{_NUMBER}(d[aeiou]l?)?{_PERSON}",
        f"p?id|ssid|mnpp(id|sd)|{_PERSON}|subjectkey",
        f"(study|trial|local){_NUMBER}|codigo|codice",
        f"({_PERSON}|study){_NUMBER}.+|.+{_PERSON}id",
    ],
    "site": [
        "site",
        "mnpctrname",
        f"(study|trial|project|recruiting|enrol+ing|recruitment)?{_PLACE}({_NUMBER}|name|abbreviation)?",
        f"({_NUMBER}|nom|nombre|nome)(d[aeiou]l?)?{_PLACE}|mnpctrid|dag|inst|ctr",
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
        ".*(inclusi(on|e)|inclusao|einschluss|recruit|recrut|reclut|rekrut|arruol|accru).*|incl(dat[eu]?|dt)",
        ".*(registration|registered).*|regdate|(study|trial)entry(date)?|dateof(study)?entry",
        CONSENTED,
        ".*enrol.*",
        "dat(e|um|a)|fecha|entrydate|do[re]",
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
    "|activat|upload|submi|modified|updated|export|timestamp).*|dob|brthdtc?"
)
# Steps that only those who really entered the trial reach.
AFTER_ENTRY = ".*(baseline|firstdose|ontreatment|treatmentstart|day[01]$).*|trtsdtm?|rfxstdtc"
A_DATE = ".*(dat[eua]?|dtc?|fecha).*|.*edon"
DATE_PARTS = (
    "yyyy|yy|year|yr|jahr|annee|anno|ano",
    "mm|month|mon|monat|mois|mese|mes",
    "dd|day|tag|jour|giorno|dia",
)
MAYBE_SITE = f"(study|gp)?(location|loc|practice|unit|ward|lieu|ort)({_NUMBER}|name)?"
# Beside these, a site may be the disease's.
OF_A_LESION = ".*(tumou?r|histolog|metasta|lesion|fracture|wound|ulcer).*|[cp]?[tnm]?stage|tnm"
VISIT = ".*(visit|besuch|timepoint|eventname|folder).*|event|form|wave|period|cycle|week|month|day"
# What a person is or has, which never decides who counts, however well the numbers fit.
PERSONAL = (
    ".*(sex|gender|male|race|ethnic|marital|smok|alcohol|diabet|hypertens|pregnan|educat|employ"
    "|langu|countr|region|weight|height|bmi|score|grade|stage|diagnos|histor|death|dead|died"
    "|surviv|adverse|birth|ecog|nyha|karnof|blood|pressure|pulse|allerg|medicat|comorb|symptom|pain"
    "|insur|income|another|previous|prior|withdr|postcode|zip|asthma|copd|cancer|stroke"
    "|disease|infect|relaps|recurr|respon[ds]e|censor|therap|surgery|geschlecht"
    "|vital|steroid|transplant|unblind|initials|device|interpret|transport|prefer|need).*"
    "|dth.*|rx.*|fustat|saffl|primarysite|age.*|.*age|dob|.*complete"
)
GROUP = (
    "(study|trial|assigned|allocated|intervention|random.*)?(group|grp|gruppe?|groupe|grupo|bras)"
    "|intervention|condition|treat|rx|tratam(i?ento)|trattamento|traitement|behandl[ui]ng|(study)?drug"
)
REMARK = ".*(comment|note(?![ln])|remark|bemerk|observa).*"
A_CHART_NUMBER = f"mrn|(nhs|chi|hospital|chart|medicalrecord){_NUMBER}"
# A header that says nothing.
OPAQUE = r"([a-z]|var|col|column|field|item)\d+|(flag|fl|ind)\d*"
STATUS = (
    "(participant|subject|subj|patient|pt|record|study|trial|current|enrol+(ment)?|recruitment"
    "|screen(ing)?|scrn?|consent|elig(ibility)?|randomi[sz]ation|rand|enrl|pat(ienten)?|studien)?"
    "(status|statut|estado|stato|situacao|disposition|estatus|estat|stan|stav|stare|tila|durum|allapot"
    "|statusz|статус|κατασταση|状态|状態)(d[aeiou]l?(patient|paciente|sujet))?"
    "|(screen(ing)?|eligibility|recruitment)(outcome|result|decision)|eligibility|eosstt|dsdecod"
)
_ASKED = "(is|was)?(the)?(participant|subject|patient|pt)?"
_FLAG = "(yn|fl|flag|ind|status|(in|into|for)(the)?(study|trial))?"
SAYS_IN = f"{_ASKED}({ENTERED}(l?ed|l?ment|l|ation|iert|[aeio]|ad[oa]|d[oa])?|rand|enrl){_FLAG}"
SAYS_ELIGIBLE = (
    f"{_ASKED}(el[ei]gib(le|ility|ile)(met|confirmed)?|elig|geeignet|ie|itt|consent(ed|given)?"
    f"|passedscreening|screen(ing)?pass(ed)?|meets?(all)?(eligibility|inclusion)?criteria){_FLAG}"
    "|(i|doyou)(agree|consent)(to(takepart|participate).*)?"
)
SAYS_OUT = (
    f"{_ASKED}(scre?e?n?(ing)?fail(ed|ure)?|failedscreen(ing)?|ineligible|excluded|sf){_FLAG}"
)
# A yes or no that is about entry, in words that do not say which answer means what.
ABOUT_ENTRY = (
    "(?!.*(other|previous|prior|substudy|willing|again|reenrol|complete$|sent$|letter))"
    ".*(randomi[sz]|enrol|eligib|screen(ing)?fail).*"
)
GIVEN_ON_ENTRY = "(rand|rando|random|randomi[sz]ation|enrol+ment)(id|no|nr|num|number|code)"
WHY_OUT = (
    "(?=.*reason).*(screen(ing)?fail|ineligib|exclusion|declin|refus"
    "|not(enter|enrol|random|includ|eligib|recruit|consent)).*"
)
# Flags that mark a row as no record, and those that may.
SAYS_VOID = (
    "(is)?(archived|deleted|duplicate|void(ed)?|dummy|enteredinerror)(record|entry|flag|yn)?|istest"
    "|(is)?(test|training|demo|dummy)(record|entry|data|participant|subject|patient|case|user|flag)"
)
MAYBE_VOID = (
    "te?st|del|dup|demo|(in)?(valid|active)|ignore|drop|keep|use|omit|(exclu|.*duplic|struck).*"
    "|rowcolor"
)
RECORD_STATE = (
    "review(state|status)|(record|validation|submission)(state|status|type)|distributionchannel"
)

# Patterns over values.
YES, NO = ("|".join(filter(None, map(plain_key, said))) for said in (answers.YES, answers.NO))
NO_REASON = r"(?i)|n/?a|none|no?|0|false|-"
MAYBE_AN_ARM = re.compile(
    r"intervention|control|placebo|^active|treatment|experimental|care$|^arm|sham$"
)
SURELY_AN_ARM = (
    ".*placebo.*|control|sham|usualcare|intervention|standard(of)?care|vehicle|verum|comparator"
    "|reference|untreated"
)
A_DRUG = r".*(mab|nib|vir|pril|olol|artan|statin|formin|cillin|mycin|azole|platin|taxel|\dmg).*"
NO_ARM = "(not|un)(assigned|allocated)|notassgn"
NOT_A_PARTICIPANT = (
    "(pilot|feasibility|runin|leadin|rollin|historical|external)(phase|study|cohort)?|carer"
    "|caregiver|partner|relative|staff|dna|noshow|didnotattend|cancell?ed|invalid|removed"
)
# Words that tell nothing of a person or an arm, beside those that `meaning_of` knows.
PLAIN_WORD = (
    r"\d{1,2}|(day|[vtmwd]|fu)\d+|\d+[mwd]|x|no[tn]?|nicht|to|of+|on|in|at|by|up|did|do|i|the|lost"
    "|follow|study|trial|early|before|fail(ure)?|meet|met|criteria|hold|agree|approved|survey|main"
    "|patient|participant|subject|record|error|attend(ed)?|baseline|visit|cycle|day|(week|month)s?"
    f"|year|pre|post|phase|{YES}|{NO}|{NOT_A_PARTICIPANT}"
)
# As a name, an address or a number to call is written.
OF_A_PERSON = r"[A-ZÀ-Þ][\w.]*,? [A-ZÀ-Þ]\w|\d,? [A-ZÀ-Þ]|@|\d{3}|(\S+ ){6}"
VOID = (
    "((survey)?(test|preview)(record|entry|data|patient|subject|participant|site)?|spam|rejected"
    "|archived|deleted|duplicated?|void(ed)?|dummy|demo|training|(entered|created)inerror"
    "|notapproved|donot(count|use)|ignore)+"
)
VOID_PHRASE = (
    r"(?i)dupli[ck]a|doublon|doppelt|do not (?:count|use)|in error|by mistake"
    r"|\b(?:test|dummy) ?(?:patient|record|entry|subject|user|person)"
)
UNDONE = (
    f"(?=.*{ENTERED}).*(roll(ed)?back|undo|revers|cancel|void|annul|revo[kc]).*"
    "|(un|de)randomi[sz].*|roll(ed)?back|undo"
)
ANOTHER_LIST = "(pre)?screening(log|list)|waitinglist|old|copy.*|backup"
A_VISIT = (
    r".*(baseline|screening|follow|visit|month|week|year).*|(day|[vtmwd]|fu)\d+|\d+[mwd]|pre|post"
)
A_PLACE = f".*{_PLACE}.*"
A_BODY_PART = (
    "lung|breast|colon|rectum|liver|skin|brain|bone|stomach|larynx|(oro|naso|hypo)?pharynx|tongue"
    "|oralcavity|head|neck|arm|leg|hip|knee|thigh|abdomen|femoral|radial|left|right"
)
_FORM_SUFFIX = re.compile(r"(?i)(_E\d+(_\d+)?(_C\d+(_\d+)*)?|_RAW|_INT)$|\s*[(\[].*[)\]]$")
_FORM_GROUP = re.compile(r"^\w+([/:-]\w+)*[/:-](?=[a-z]+_\w+$)")


def is_plain(value: str) -> bool:
    """Whether each word of a value is one that any trial could use."""
    return all(
        re.fullmatch(f"{PLAIN_WORD}|{VOID}", plain_key(word)) or meaning_of(word) != "unknown"
        for word in re.findall(r"[^\W_]+", re.sub(r"_arm_\d+$", "", value))  # REDCap's events
    )


def name_keys(*names: str) -> set[str]:
    """Each name as it is, and without a form's group or suffix, a bracket, or the word time."""
    bare = [_FORM_GROUP.sub("", name) for name in names]
    keys = {plain_key(text) for name in bare for text in (name, _FORM_SUFFIX.sub("", name))}
    return keys | {re.sub("(datetime|dttm|dtm)$", "date", key) for key in keys}


def is_called(pattern: str, keys: set[str]) -> bool:
    return any(re.fullmatch(pattern, key) for key in keys)
