"""Whom a garbled ID could mean."""

import pandas as pd
import pytest

from monitor.outreach.lists import reply_codes
from monitor.outreach.mentions import Mentions, near_codes

CODED = [f"C{n:03}" for n in range(300)]
NUMERIC = [*map(str, range(300)), "123456789012", "123556789012"]
BY_SITE = [f"{site:02}-{n:03}" for site in (1, 2) for n in range(50)]


@pytest.mark.parametrize(
    ("ids", "text", "meant"),
    [
        (CODED, "C001 / C002", "C001 C002"),
        (CODED, "C001,C002;c3", "C001 C002 C003"),
        (CODED, "C001C002", "C001 C002"),
        (CODED, "C003 (wife)", "C003"),
        (CODED, "C003wife", "C003"),
        (CODED, "rang 2024-01-05 about C-17", "C017"),
        (CODED, "c 017", "C017"),
        (CODED, "CO17", "C017"),
        (CODED, "C0l7", "C000 C007 C017"),
        (CODED, "\u0421017", "C017"),
        (CODED, "17", "C017"),
        (CODED, "C010 to C012", "C010 C011 C012"),
        (CODED, "C010 & 11", "C010 C011"),
        (CODED, "C124/31", "C031 C124 C131"),
        (CODED, "C124-6", "C006 C124 C125 C126"),
        (CODED, "C124 - C31", "C031 C124"),
        (CODED, "C1244", "C124"),
        (CODED, "C999", ""),
        (CODED, "Mrs Jones", ""),
        (NUMERIC, "12 / 3", "12 3"),
        (NUMERIC, "12/3", "12 3 123"),
        (NUMERIC, "#0012", "12"),
        (NUMERIC, "12.0", "12"),
        (NUMERIC, "1.23457E+11", "123456789012"),
        (BY_SITE, "1-7", "01-007"),
        (BY_SITE, "01007", "01-007"),
        (BY_SITE, "09-007", ""),
    ],
)
def test_a_garbled_id_means_everyone_that_it_could(ids, text, meant):
    assert Mentions(pd.Series(ids)).could_mean([text]) == {text: set(meant.split())}


def test_a_reply_code_with_any_one_slip_still_means_its_owner():
    issued = pd.DataFrame({"candidate_id": CODED, "reply_code": reply_codes(1, 300)})
    code = issued["reply_code"][7]
    typed = [code[:5], f"CODE{code}THANKS"]
    for at in range(9):
        typed += [code[:at] + slip + code[at + 1 :] for slip in ("", "8", code[at] * 2)]
        typed.append(code[:at] + code[at : at + 2][::-1] + code[at + 2 :])
    assert near_codes(typed, issued) == {text: {"C007"} for text in typed}
    assert near_codes(["LOST"], issued) == {"LOST": set()}
