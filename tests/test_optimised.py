"""The suite compiles without XLA's optimisations, to be quick. Users compile with them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import pytest

TESTS = Path(__file__).parent


@pytest.mark.optimised
def test_optimisations_are_on_where_they_are_asked_for():
    off = jax.config.read("jax_disable_most_optimizations")
    assert off != bool(os.getenv("JAXFWI_TEST_OPTIMISED"))
    assert off or "fusion_emitters" not in os.getenv("XLA_FLAGS", "")


def test_the_marked_tests_pass_with_optimisations_too():
    # XLA reads its flags once, so this takes another process.
    environment = os.environ | {"JAXFWI_TEST_OPTIMISED": "1"}
    for name in ("JAX_DISABLE_MOST_OPTIMIZATIONS", "XLA_FLAGS"):
        environment.pop(name, None)
    files = [path for path in TESTS.rglob("test_*.py") if b"mark.optimised" in path.read_bytes()]
    command = [sys.executable, "-P", "-m", "pytest", "-p", "no:cacheprovider", "-m", "optimised"]
    done = subprocess.run([*command, *files], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) >= len(files)
