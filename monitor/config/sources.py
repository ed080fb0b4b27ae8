"""[sources.*]: where records come from, and how their columns map to ours."""

from typing import Self

from pydantic import model_validator

from monitor.values import Settings


class SourceSettings(Settings):
    file: str | None = None
    url_env: str | None = None
    query: str | None = None
    columns: dict[str, str] = {}
    values: dict[str, dict[str, str]] = {}
    where: dict[str, list[str]] = {}

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if bool(self.file) == bool(self.url_env) or bool(self.url_env) != bool(self.query):
            raise ValueError("give either file, or url_env and query")
        return self


class Sources(Settings):
    enrollments: SourceSettings
    candidates: SourceSettings | None = None
    letters: SourceSettings | None = None
    responses: SourceSettings | None = None
    do_not_contact: SourceSettings | None = None
    sites: SourceSettings | None = None

    @property
    def configured(self) -> dict[str, SourceSettings]:
        return {name: settings for name, settings in self if settings}
