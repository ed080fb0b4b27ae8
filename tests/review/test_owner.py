"""The owner of a folder of trials, as under `start`."""

import shutil

from monitor.store.audit import login


def test_the_owner_is_the_statistician_of_a_trial_that_comes_later(owned, two_rounds):
    assert owned.client.get("/").status_code == 200
    shutil.copytree(two_rounds.path, owned.root / "late")
    shutil.copytree(two_rounds.path, owned.root / ".half-made")
    front = owned.client.get("/").text
    assert "/trials/late" in front and "half-made" not in front
    for path in ("", "/board", "/mailings/1", "/rounds/2/report?role=statistician"):
        assert owned.client.get(f"/trials/late{path}").status_code == 200, path
    form = {"token": owned.client.token}
    assert owned.client.post("/trials/late/rounds/2/sign-off", data=form).status_code == 303
    assert login() in owned.client.get("/trials/late/rounds/2/report?role=dsmb").text
