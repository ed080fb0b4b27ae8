"""The front page: the visitor's trials, ranked by need, and the ways to a new one."""

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse

from enrollwatch.review.access import (
    Creating,
    Creator,
    CreatorSubmitting,
    SignInNeeded,
    find_creator,
    first_listed,
    hosting,
    identities,
    page,
    require,
)
from enrollwatch.review.actions import Typed
from enrollwatch.review.cards import Card, unloaded_card
from enrollwatch.review.identity import Identity
from enrollwatch.review.root import Root
from enrollwatch.review.unsent import read_form

router = APIRouter()

_REFRESH_SECONDS = "2"


@router.get("/")
def front_page(request: Request, done: str = "") -> Response:
    site, people = hosting(request), identities(request)
    demo = site.root.demo.progress() if site.root else None
    cards: list[Card] = []
    signed_in = {}
    site.look_for_trials()
    for name, folder in site.trials.items():
        if not (deck := site.deck(name)):
            cards += filter(None, [unloaded_card(folder, people)])
        elif who := first_listed(people, deck.config):
            cards.append(deck.card(who))
            # Signing out goes through one trial, and the session's own is sure to open.
            if who not in signed_in or name == who.home:
                signed_in[who] = f"/trials/{name}"
    creator = find_creator(site, people)
    if not (cards or creator) and all(who.home for who in people):
        return RedirectResponse("/sign-in", 303)
    cards.sort(key=lambda card: card.row.rank)
    return page(
        "trials",
        cards=cards,
        signed_in=signed_in or {people[0]: ""},
        creator=creator,
        owner=Creator(people[0], site.root.folder) if site.root and people[0].owner else None,
        demo=demo,
        has_demo="demo" in site.trials,
        done=done,
    )


@router.post("/demo")
def make_demo(request: Request, creator: CreatorSubmitting) -> Response:
    _owned(request, creator.identity).demo.begin()
    return RedirectResponse("/demo", 303)


@router.get("/demo")
def show_demo(request: Request, creator: Creating) -> Response:
    if not (progress := _owned(request, creator.identity).demo.progress()):
        return RedirectResponse("/", 303)
    if progress.folder:
        return RedirectResponse(f"/trials/{hosting(request).add(progress.folder)}", 303)
    response = page("demo", creator=creator, progress=progress)
    if progress.state == "running":
        response.headers["Refresh"] = _REFRESH_SECONDS
    return response


@router.post("/name", dependencies=[Depends(read_form)])
def name_owner(request: Request, token: Typed = "", name: Typed = "") -> Response:
    if not (people := identities(request)):
        raise SignInNeeded
    require(people[0].has_token(token))
    _owned(request, people[0]).name_owner(name)
    return RedirectResponse("/?done=named#name", 303)


def _owned(request: Request, who: Identity) -> Root:
    require(who.owner)
    return require(hosting(request).root)
