"""The notice at the head of a void round's report. Nothing else in the report is changed."""

import io
import re

_HEADLINE = "This round is void."
_ADVICE = "It was withdrawn after this report was written. Do not rely on its figures or alerts."
VOID_NOTICE = f"{_HEADLINE} {_ADVICE}"
_COLOR = "a8380d"
_NOTICE = (
    f'<p role="alert" style="margin: 12px 0; padding: 12px 16px; border: 3px solid #{_COLOR}; '
    f'color: #{_COLOR}; font-size: 18px"><strong>{_HEADLINE}</strong> {_ADVICE}</p>'
).encode()


def void_page(page: bytes) -> bytes:
    body = re.search(rb"<body\b[^>]*>", page, re.IGNORECASE)
    at = body.end() if body else 0
    return page if page[at:].startswith(_NOTICE) else page[:at] + _NOTICE + page[at:]


def void_docx(content: bytes) -> bytes:
    import docx
    from docx.shared import Pt, RGBColor

    document = docx.Document(io.BytesIO(content))
    if any(paragraph.text == VOID_NOTICE for paragraph in document.paragraphs):
        return content
    notice = document.add_paragraph()
    document.element.body.insert(0, document.element.body.p_lst[-1])
    font = notice.add_run(VOID_NOTICE).font
    font.bold, font.size, font.color.rgb = True, Pt(14), RGBColor.from_string(_COLOR)
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()
