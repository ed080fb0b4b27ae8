"""A module's tests often open alike: a round, a release. Only the first of them works that out.

A command is replayed only if it was run before, with the same arguments and fixtures, on a folder
with the same bytes. The folder is then left as that run left its own.
"""

import hashlib
import inspect
import json
import shutil
from dataclasses import replace

import pytest

from monitor.store.place_file import read_mark, write_mark
from tests.support.folder import TrialFolder

PLACE = ".trial.place"


def contents(folder):
    """Each path's mode and bytes. The place file names its own inode, so its mark stands in."""

    def read(path):
        if path.name == PLACE:
            return read_mark(path).encode()
        return path.read_bytes() if path.is_file() else None

    paths = sorted(folder.rglob("*"))
    return {path.relative_to(folder): (path.stat().st_mode, read(path)) for path in paths}


def change(folder, before, after):
    for path in (folder / name for name in before if name not in after):
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    for name, (mode, content) in after.items():
        path = folder / name
        if path.name == PLACE:  # as every commit does, which outdates backups
            write_mark(path, content.decode())
        elif before.get(name) != (mode, content):
            path.mkdir(exist_ok=True) if content is None else path.write_bytes(content)
        path.chmod(mode)


def stands_alone(trial):
    """It has no server, no file outside its folder, and is no copy of another."""
    settings, place = (trial.path / "trial.toml").read_text("utf-8"), trial.path / PLACE
    outside = any(text in settings for text in ("_env", "../", '"/', "://"))
    return not (outside or "email" in trial.config or (place.exists() and not read_mark(place)))


@pytest.fixture(scope="module")
def _played():
    return {}


@pytest.fixture
def each_step_played_once(request, monkeypatch, _played):
    """A test that repeats a step still works it out, as does one that patches or reads the log."""
    if {"monkeypatch", "caplog"} & set(inspect.signature(request.function).parameters):
        return
    run, asked = TrialFolder.run, set()

    def once(trial, *words):
        trial.save()
        if not stands_alone(trial):
            return run(trial, *words)
        before = contents(trial.path)
        digests = {
            name: (mode, content and hashlib.sha256(content).digest())
            for name, (mode, content) in before.items()
        }
        key = repr((sorted(request.fixturenames), words, digests))
        repeated = key in asked
        asked.add(key)
        if repeated or key not in _played:
            outcome = run(trial, *words)
            _played.setdefault(key, (trial.path, outcome, contents(trial.path)))
            return outcome
        first, outcome, after = _played[key]
        change(trial.path, before, after)

        def moved(text):
            for spelled in (str, lambda path: json.dumps(str(path))[1:-1]):
                text = text.replace(spelled(first), spelled(trial.path))
            return text

        return replace(outcome, out=moved(outcome.out), err=moved(outcome.err))

    monkeypatch.setattr(TrialFolder, "run", once)
