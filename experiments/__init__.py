"""Asking questions many times. These names are the public API; submodules are internal."""

from experiments.auditing import audit
from experiments.running import report, run
from experiments.verifying import verify
from experiments.witnesses import replay

__all__ = ["audit", "replay", "report", "run", "verify"]
