"""A team's logo and templates. A fault in them must not keep back a report or an alert."""

import base64
import io
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jinja2 import TemplateError, TemplateSyntaxError

from monitor.config.reports import ReportSettings
from monitor.reports.jinja import environment, render

log = logging.getLogger("enrollwatch")
_LOGO_PIXELS = (420, 130)  # every site's page holds a copy


class Branding:
    def __init__(self, settings: ReportSettings, read: Callable[[Path], bytes]) -> None:
        self._settings, self._read = settings, read
        self._overrides: dict[str, str] = {}
        for name, path in settings.templates.items():
            try:
                self._overrides[name] = read(path).decode("utf-8-sig")
            except (OSError, KeyError, UnicodeError):
                log.warning("%s cannot be read as UTF-8 text, so it is not used.", path)
        self._faults: set[str] = set()

    def logo_url(self) -> str | None:
        if not (path := self._settings.logo):
            return None
        from PIL import Image

        png = io.BytesIO()
        try:
            with Image.open(io.BytesIO(self._read(path)), formats=["PNG", "JPEG"]) as picture:
                logo = picture.convert("RGBA")
            logo.thumbnail(_LOGO_PIXELS)
            logo.save(png, "PNG")
        except (OSError, KeyError, ValueError, SyntaxError, Image.DecompressionBombError):
            log.warning("%s cannot be read as a PNG or JPEG, so reports have no logo.", path)
            return None
        return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()

    def render(self, template: str, /, **values: Any) -> str:
        if self._overrides:
            try:
                jinja = environment(tuple(self._overrides.items()))
                return jinja.get_template(template).render(values)
            except Exception as error:
                self._warn(template, error)
        return render(template, **values)

    def _warn(self, template: str, error: Exception) -> None:
        fault = str(error.message) if isinstance(error, TemplateError) else type(error).__name__
        if isinstance(error, TemplateSyntaxError):
            path = self._settings.templates.get(str(error.name))
            fault = f"{path}, line {error.lineno}: {fault}"
        if fault not in self._faults:
            self._faults.add(fault)
            log.warning(
                "The built-in %s is used, because a file in reports.templates failed (%s). "
                "Correct it and run the round again.",
                template,
                fault,
            )
