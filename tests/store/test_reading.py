from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from monitor.errors import EnrollwatchError
from monitor.store.audit import audit
from monitor.trial.folder import open_trial


def test_reading_waits_for_no_transaction_and_writes_nothing(stored_trial):
    def entries():
        with open_trial(stored_trial.path).store.reading() as session:
            return session.scalar(sa.text("SELECT count(*) FROM audit"))

    store, before = open_trial(stored_trial.path).store, entries()
    with ThreadPoolExecutor() as other, store.lock(), store.transaction() as session:
        audit(session, "request", "Under way")
        session.flush()
        assert other.submit(entries).result(60) == before
    assert entries() == before + 1
    with pytest.raises(EnrollwatchError), store.reading() as session:
        session.connection().exec_driver_sql("DELETE FROM passes")
