import os

import jax
import pytest

import jaxfwi as fwi
from jaxfwi.shots import cgroups, launch

SBATCH = {"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}
SRUN = SBATCH | {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "5"}


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, (1, 0)),
        (SBATCH, (1, 0)),
        (SRUN, (8, 5)),
        (SRUN | {"OMPI_COMM_WORLD_SIZE": "16", "OMPI_COMM_WORLD_RANK": "11"}, (16, 11)),
        ({"PMI_SIZE": "3", "PMI_RANK": "2"}, (3, 2)),
        ({"JAXFWI_PROCESSES": "2", "JAXFWI_PROCESS": "1"}, (2, 1)),
        (SRUN | {"JAXFWI_PROCESSES": "1"}, (1, 0)),
    ],
)
def test_the_innermost_launcher_gives_the_count_and_the_index(environment, expected):
    assert launch.launched(environment) == expected


@pytest.mark.parametrize(("count", "index"), [("2", "2"), ("2", ""), ("two", "0"), ("0", "0")])
def test_a_count_or_index_that_makes_no_sense_is_refused(count, index):
    with pytest.raises(ValueError, match=f"JAXFWI_PROCESSES is '{count}' and JAXFWI_PROCESS is"):
        launch.launched({"JAXFWI_PROCESSES": count, "JAXFWI_PROCESS": index})


def test_without_a_launcher_nothing_changes(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    before = dict(jax.config.values)
    fwi.distribute()
    assert (os.environ, jax.config.values) == ({}, before)
    assert not jax.distributed.is_initialized()


def test_a_launcher_that_gives_no_address_is_explained(monkeypatch):
    monkeypatch.setattr(os, "environ", {"PMI_SIZE": "2", "PMI_RANK": "0"})
    monkeypatch.setattr(launch.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match="Set JAX_COORDINATOR_ADDRESS"):
        fwi.distribute()


def test_a_call_that_comes_too_late_is_explained(monkeypatch):
    jax.devices()
    monkeypatch.setattr(os, "environ", SRUN | {"SLURM_STEP_NODELIST": "localhost"})
    monkeypatch.setattr(jax.config, "update", lambda name, value: None)
    with pytest.raises(ValueError, match="straight after the imports"):
        fwi.distribute()


def test_processes_on_the_same_cores_divide_them(monkeypatch):
    monkeypatch.setattr(launch, "_affinity", lambda: [0, 1])
    monkeypatch.setattr(launch, "_machine", launch._Machine(True, 3, 3))
    assert (launch.cores(), launch.memory_sharers()) == (1, 3)


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"PMI_SIZE": "8", "MPI_LOCALRANKID": "3", "SLURM_LOCALID": "0"} | SRUN, [3]),
        ({"JAXFWI_PROCESSES": "2", "JAXFWI_LOCAL_PROCESS": "1"}, [1]),
        (SRUN | {"SLURM_LOCALID": "2", "CUDA_VISIBLE_DEVICES": "0,1,2,3"}, [2]),
        (SRUN | {"SLURM_LOCALID": "2", "CUDA_VISIBLE_DEVICES": "2"}, [0]),
        (SRUN | {"SLURM_LOCALID": "0", "JAX_LOCAL_DEVICE_IDS": "0,1"}, None),
        ({"JAXFWI_PROCESSES": "2"}, None),
    ],
)
def test_each_process_of_a_machine_takes_its_own_gpu(monkeypatch, environment, expected):
    asked = {}
    monkeypatch.setattr(os, "environ", environment | {"JAX_COORDINATOR_ADDRESS": "localhost:1"})
    monkeypatch.setattr(jax.config, "update", lambda name, value: None)
    monkeypatch.setattr(jax.distributed, "initialize", lambda **options: asked.update(options))
    launch._connect(2, 1)
    assert asked["local_device_ids"] == expected


GROUPS = {
    "version 2": {
        "proc/self/cgroup": "0::/job/step",
        "job/step/cpu.max": "max 100000",
        "job/step/memory.max": "max",
        "job/cpu.max": "250000 100000",
        "job/memory.max": "1000",
        "job/memory.current": "990",
        "job/memory.stat": "anon 200\nfile 790\nshmem 90\nactive_file 600\ninactive_file 100",
    },
    "version 1": {
        "proc/self/cgroup": "5:memory:/job\n4:cpuset:/other\n3:cpu,cpuacct:/job\n0::/",
        "cpu/cpu.cfs_quota_us": "-1",
        "cpu/cpu.cfs_period_us": "100000",
        "cpu/other/cpu.cfs_quota_us": "10000",
        "cpu/other/cpu.cfs_period_us": "100000",
        "cpu/job/cpu.cfs_quota_us": "125000",
        "cpu/job/cpu.cfs_period_us": "50000",
        "memory/memory.limit_in_bytes": "1000",
        "memory/memory.usage_in_bytes": "990",
        "memory/memory.stat": "inactive_file 0\ntotal_active_file 600\ntotal_inactive_file 100",
    },
    "none": {},
}


@pytest.mark.parametrize("version", GROUPS)
def test_a_container_limits_the_cores_and_its_cached_files_are_free(monkeypatch, tmp_path, version):
    for name, text in GROUPS[version].items():
        path = tmp_path / (name if name.startswith("proc") else f"sys/fs/cgroup/{name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(launch, "_affinity", lambda: range(64))
    expected = (3, 710) if GROUPS[version] else (64, float("inf"))
    assert (launch.cores(), cgroups.memory_room()) == expected
