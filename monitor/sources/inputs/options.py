"""The file of options that `what-if` compares."""

import tomllib

from monitor.config.options import Options
from monitor.errors import InputError
from monitor.values import Document


def read_options(file: Document) -> Options:
    try:
        values = tomllib.loads(file.content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{file.name} is not UTF-8 text.", "Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file.name} is not valid TOML: {error}.", "Correct that line.") from None
    return Options.parse(values, origin=file.name)
