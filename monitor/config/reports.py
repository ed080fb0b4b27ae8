"""[reports]: what reports hide, and how they look."""

from importlib import resources
from pathlib import Path

from pydantic import Field, field_validator

from monitor.base.values import Settings


class ReportSettings(Settings):
    small_cell_threshold: int | None = Field(
        default=None,
        ge=2,
        le=1000,
        description="Hide counts of people from 1 to one less than this; 11 is the CMS rule.",
    )
    nih_appendix: bool = Field(
        default=False,
        description="Add NIH's inclusion table to the reports, as `equity.nih.planned` also does.",
    )
    logo: Path | None = Field(default=None, description="A PNG or JPEG for the head of reports.")
    templates: dict[str, Path] = Field(
        default={}, description="By the name of a built-in template, the file that replaces it."
    )
    # Text, not a Path: styles change no round, so a round keeps no copy of this file.
    word_styles: str | None = Field(
        default=None, description="A .docx whose styles and page size the Word reports take."
    )

    @field_validator("logo")
    @classmethod
    def _is_a_picture(cls, logo: Path | None) -> Path | None:
        if logo and logo.suffix.lower() not in (".png", ".jpg", ".jpeg"):
            raise ValueError("name a .png or .jpg file")
        return logo

    @field_validator("templates")
    @classmethod
    def _replace_something(cls, templates: dict[str, Path]) -> dict[str, Path]:
        for name in templates:
            if ".." in name or not resources.files("templates").joinpath(name).is_file():
                raise ValueError(
                    f'there is no template {name}: write a name such as "report/brand.css", '
                    "in quotes"
                )
        return templates
