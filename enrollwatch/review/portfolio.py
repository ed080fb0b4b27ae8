"""The front page: the trials that list the visitor, ranked by need."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from enrollwatch.review.access import first_listed, hosting, identities, page

router = APIRouter()


@router.get("/")
def front_page(request: Request) -> Response:
    site, people = hosting(request), identities(request)
    cards, signed_in = [], {}
    site.look_for_trials()
    for name in site.trials:
        deck = site.deck(name)
        if deck and (who := first_listed(people, deck.config)):
            cards.append(deck.card(who))
            # Signing out goes through one trial, and the session's own is sure to open.
            if who not in signed_in or name == who.home:
                signed_in[who] = f"/trials/{name}"
    if not cards and all(who.home for who in people):
        return RedirectResponse("/sign-in", 303)
    cards.sort(key=lambda card: card.row.rank)
    return page("trials", cards=cards, signed_in=signed_in or {people[0]: ""})
