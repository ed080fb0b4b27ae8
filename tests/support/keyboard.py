"""Using the review site in Chromium by keyboard, and checking each page at two widths."""

import re

from tests.support.browser import serious_findings

DESK, PHONE = ({"width": width, "height": 800} for width in (1280, 375))


class Keyboard:
    """Someone who has no mouse."""

    def __init__(self, page):
        self.page, self.errors = page, []
        page.set_default_timeout(120_000)
        page.on("console", lambda said: said.type == "error" and self.errors.append(said.text))

    def reach(self, target):
        element = target.element_handle()
        for _ in range(150):
            if element.evaluate("e => e === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {target}")

    def press(self, name, role="button"):
        self.reach(self.page.get_by_role(role, name=name).first)
        return self.enter()

    def enter(self):
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")
        return self.page.inner_text("main")

    def type(self, form, **fields):
        """Fill in the form whose action has this, and stay in its last field."""
        for name, text in fields.items():
            self.reach(self.page.locator(f'form[action*="{form}"] [name="{name}"]'))
            self.page.keyboard.type(text)

    def submit(self, form, **fields):
        self.type(form, **fields)
        return self.enter()

    def pick(self, words):
        """Tab reaches one radio button of a group, and the arrows the others."""
        wanted = self.page.get_by_role("radio", name=words)
        group = self.page.locator("fieldset", has=wanted).get_by_role("radio")
        self.reach(group.first)
        self.page.keyboard.press("Space")
        for _ in range(group.count()):
            if wanted.is_checked():
                return
            self.page.keyboard.press("ArrowDown")
        raise AssertionError(f"The arrows do not reach {words}")

    def upload(self, file, form="upload"):
        self.reach(field := self.page.locator(f'form[action*="{form}"] [type=file]').first)
        field.set_input_files(file)  # the dialog that Space opens is the system's
        self.reach(field.locator("xpath=ancestor::form").get_by_role("button").last)
        return self.enter()

    def unfold(self, summary):
        self.reach(self.page.locator("summary", has_text=summary).first)
        self.page.keyboard.press("Enter")

    def download(self, name):
        self.reach(self.page.get_by_role("link", name=name).first)
        with self.page.expect_download() as coming:
            self.page.keyboard.press("Enter")
        return coming.value.path().read_bytes()

    def at_each_width(self):
        """The jobs are done on the phone, where a control is likeliest to be out of reach."""
        for screen in (DESK, PHONE):
            self.page.set_viewport_size(screen)
            yield

    def look(self):
        """Check the page as it stands. Nothing may have to be scrolled sideways."""
        for _ in self.at_each_width():
            assert serious_findings(self.page) == []
            assert not self.page.evaluate(
                "[...document.querySelectorAll('html, .scroll')]"
                ".filter(e => e.scrollWidth > e.clientWidth).map(e => e.ariaLabel)"
            )
        text = self.page.inner_text("main")
        assert not re.search("`|enrollwatch (?!is )", text), text
        return text
