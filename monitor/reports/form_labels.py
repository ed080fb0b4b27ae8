"""What a form's markup calls each of its fields, so that a refusal can use the same words."""

import json

_TEXT = "text()[not(ancestor::select or ancestor::textarea or ancestor::small)]"


def field_labels(markup: str) -> str:
    """Return JSON of each field's label by its name. A hidden field's is ""."""
    from lxml.html import fragment_fromstring  # only the review site needs it

    form, labels = fragment_fromstring(markup, create_parent=True), {}
    for field in form.xpath("(.//input | .//select | .//textarea)[@name]"):
        label = "ancestor::label"
        if field.get("type") == "radio":  # its own label is the answer
            label = "ancestor::fieldset[1]/legend"
        words = field.get("aria-label") or "".join(field.xpath(f"{label}//{_TEXT}"))
        # What follows in brackets is advice, as in "Note (no participant data)".
        labels[field.get("name")] = " ".join(words.partition(" (")[0].split())
    return json.dumps(labels)
