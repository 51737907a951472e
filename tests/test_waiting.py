import io
import sys
import time

import pytest

from jaxfwi import waiting


@pytest.mark.parametrize("terminal", [True, False])
def test_a_slow_step_is_named_in_a_terminal_and_then_cleared(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(waiting, "_PATIENCE", 0.01)
    with waiting.waiting("Outer"), waiting.waiting("Inner"):
        for _ in range(500 if terminal else 5):
            if stream.getvalue():
                break
            time.sleep(0.01)
    shown = stream.getvalue()
    assert "Inner" not in shown
    assert (shown.startswith("\rOuter") and shown.endswith(" \r")) if terminal else not shown
