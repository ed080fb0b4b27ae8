import re
import shlex
import shutil
import tomllib

from monitor.config.equity import EquitySettings


def test_the_manuals_commands_run_and_its_settings_are_valid(cli, examples, tmp_path, monkeypatch):
    manual = (examples.parent / "docs/equity.md").read_text(encoding="utf-8")
    shutil.copytree(examples, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"```console\nenrollwatch (.*?)```", manual, re.DOTALL)
    assert len(commands) == 4
    for command in commands:
        outcome = cli(*shlex.split(command.replace("\\\n", "")))
        assert outcome.status == 0 and "Female" in outcome.out, outcome.err
    settings = tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)))
    assert EquitySettings.parse(settings["equity"]).nih.split
