"""The file of options that `what-if` compares."""

from monitor.config.options import Options
from monitor.values import Document


def read_options(file: Document) -> Options:
    return Options.parse(file.as_toml(), origin=file.name)
