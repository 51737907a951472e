"""Count what one step of the scan engine asks of a GPU, by compiling it for an A100.

No GPU is needed, only XLA's compiler for one:

    pip install --no-deps jax-cuda12-pjrt jax-cuda12-plugin nvidia-cuda-nvcc-cu12
    JAX_PLATFORMS=cpu python benchmarks/device.py
"""

import argparse
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import topologies

import jaxfwi as fwi
from jaxfwi.wave.shot import Simulation

A100 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936 core_count: 108 fpus_per_core: 64
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 2039000000000 l2_cache_size: 41943040 clock_rate_ghz: 1.41
  device_memory_size: 80000000000 registers_per_core_limit: 65536 registers_per_block_limit: 65536
  cuda_compute_capability { major: 8 minor: 0 }
}
platform_name: "CUDA"
dnn_version_info { major: 9 }
device_description_str: "A100"
"""
FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast"}
INSTRUCTION = re.compile(r"^\s+(?:ROOT )?%(\S+) = (.+?) ([a-z-]+)\((.*)$", re.MULTILINE)


class Operation(NamedTuple):
    """One line of the compiled program. `sizes` are the elements of each of its results."""

    kind: str
    sizes: list[int]
    operands: list[str]
    text: str


def computations(program: str) -> dict[str, dict[str, Operation]]:
    """The operations of each computation, by name. The last of them is its result."""
    found = {}
    for name, body in re.findall(r"^(?:ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", program, re.M | re.S):
        found[name] = {}
        for result, types, kind, rest in INSTRUCTION.findall(body):
            shapes = re.findall(r"\[([\d,]*)\]", types)
            sizes = [math.prod(map(int, filter(None, shape.split(",")))) for shape in shapes]
            operands = re.findall(r"%([\w.-]+)", rest.split(")")[0])
            found[name][result] = Operation(kind, sizes, operands, rest)
    return found


def written(operation: Operation, program: dict[str, dict[str, Operation]]) -> list[int]:
    """The elements that it writes. An update in place writes only the update."""
    called = re.search(r"calls=%([\w.-]+)", operation.text)
    for inner in program[called[1]].values() if called else ():
        update = {"scatter": 2, "dynamic-update-slice": 1}.get(inner.kind)
        if update and inner.sizes == operation.sizes:
            return program[called[1]][inner.operands[update]].sizes
    return operation.sizes


def steps(text: str, trips: set[int]) -> Iterator[tuple[str, list[list[int]], int]]:
    """For each loop over steps: its direction, what each operation writes, and the bytes moved.

    An operation is taken to read no more of an array than the most that it writes to one.
    """
    program = computations(text)
    for loop in (o for each in program.values() for o in each.values() if o.kind == "while"):
        count = re.search(r'"known_trip_count":\{"n":"(\d+)"', loop.text)
        body = program[re.search(r"body=%([\w.-]+)", loop.text)[1]]
        if count and int(count[1]) in trips:
            launched = [(o, written(o, program)) for o in body.values() if o.kind not in FREE]
            moved = sum(
                sum(sizes) + sum(min(max(sizes), sum(body[name].sizes)) for name in o.operands)
                for o, sizes in launched
            )
            direction = "adjoint" if "transpose(" in loop.text else "forward"
            yield direction, [sizes for _, sizes in launched], 4 * moved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--density", action="store_true")
    parser.add_argument("--as-on-cpu", action="store_true", help="the form of the step for CPUs")
    parser.add_argument("--save", type=Path, help="write the compiled program here")
    options = parser.parse_args()
    gpu = topologies.get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1")
    grid = fwi.Grid((261, 551), 5.0)
    line = fwi.points(x=grid.x, z=12.0)
    survey = fwi.Survey(line[[100]], line, fwi.ricker(10.0, 0.004, 2.0), 0.004)
    density = np.full(grid.shape, 2000.0) if options.density else None
    with mock.patch("jaxfwi.wave.scalar.on_cpu", return_value=options.as_on_cpu):
        solver = fwi.Acoustic(grid, survey, 4700.0, engine="scan", density=density)
        cells = math.prod(solver._suited(np.float32).layout.shape)

    def misfit(velocity: jax.Array, placement: object) -> jax.Array:
        return jnp.sum(Simulation(solver, placement, jnp.asarray(survey.wavelet))(velocity) ** 2)

    there = jax.sharding.SingleDeviceSharding(gpu.devices[0])
    arguments = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(np.shape(x), jnp.result_type(x), sharding=there),
        (np.zeros(grid.shape), solver._geometry.place(0)),
    )
    compiled = jax.jit(jax.grad(misfit)).lower(*arguments).compile()
    text, block = compiled.as_text(), solver.steps_per_snapshot
    if options.save:
        options.save.write_text(text)
    together = 1 if options.as_on_cpu else 2  # steps in each turn of the loop
    for direction, sizes, moved in steps(text, {block // together, (block - 1) // together}):
        whole = sum(size > 0.9 * cells for each in sizes for size in each)
        print(
            f"{direction}: {len(sizes) / together:g} operations, "
            f"{whole / together:g} fields written, "
            f"{moved / cells / together:.0f} bytes a cell"
        )
    memory = compiled.memory_analysis().temp_size_in_bytes
    print(f"memory: {memory / 1e6:.0f} MB, planned {solver.peak_memory / 1e6:.0f} MB")
    print("calls to the host:", len(re.findall(r"callback|outfeed|infeed|is_host_transfer", text)))


if __name__ == "__main__":
    main()
