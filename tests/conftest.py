import gc
import os
import shutil
import tempfile
from pathlib import Path

import jax
import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
jax.config.update("jax_numpy_rank_promotion", "raise")

# Tracing makes many objects and few cycles, so frequent collections only cost time.
gc.set_threshold(100_000, 10, 10)


def configure(name, value):
    """Set an option of JAX here, and in the processes that tests start."""
    jax.config.update(name, value)
    os.environ[name.upper()] = str(value)


# The grids are so small that optimising a program takes longer than running it. test_optimised.py
# runs some tests again without these settings.
if not os.getenv("JAXFWI_TEST_OPTIMISED"):
    configure("jax_disable_most_optimizations", True)
    configure("jax_traceback_in_locations_limit", 0)
    # XLA's older code generator takes half as long. Later versions lack it, and abort on its flag.
    if jax.__version_info__ < (0, 11):
        QUICK = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
        os.environ["XLA_FLAGS"] = f"{QUICK} {os.getenv('XLA_FLAGS', '')}"

settings.register_profile("quick", max_examples=20, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    config.addinivalue_line("markers", "optimised: also run with XLA's optimisations, as users do")
    # One worker may read an entry that another is still writing. It then compiles for itself.
    config.addinivalue_line("filterwarnings", "ignore:Error reading persistent compilation cache")
    if config.getoption("numprocesses", None):
        # The workers fill the cores already, and idle threads of BLAS would spin on them. Without
        # workers it is too late: this process would round unlike those that it starts.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if not os.getenv("JAX_COMPILATION_CACHE_DIR"):
        # Many tests make the same programs. The workers share them, for this run only.
        folder = tempfile.mkdtemp(prefix="jaxfwi-programs-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
        configure("jax_compilation_cache_dir", folder)
        configure("jax_persistent_cache_min_compile_time_secs", 0.0)


@pytest.fixture
def float64():
    """Run the test in double precision."""
    with jax.enable_x64():
        yield


@pytest.fixture(scope="session")
def public_data():
    """The folder of public models, gathers and logs, which are not part of the repository."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("JAXFWI_TEST_DATA", beside))
    if not folder.is_dir():
        pytest.skip("the public data files are absent: set JAXFWI_TEST_DATA to their folder")
    return folder
