"""Files here are only ever added to, so the internal modules that they import are aliased."""

import sys
from importlib import import_module

_MOVED = {
    "monitor.allocation.steering.results": "monitor.outreach.results",
    "monitor.rounds.desk": "monitor.actions.alerts",
    "monitor.rounds.trial": "monitor.trial.folder",
}
sys.modules.update({old: import_module(new) for old, new in _MOVED.items()})
