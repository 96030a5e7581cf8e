"""Each width of register deals samples out to its lanes, and back, in the same order."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from streamenh.simd.vector import FEATURES

PROGRAM = """
import numpy as np
from streamenh.simd.arithmetic import minimum
from streamenh.simd.compiler import Floats, Kernel
from streamenh.simd.memory import pack, store8, unpack
from streamenh.simd.vector import LANES

@Kernel
def double(address: int, dealt: Floats) -> None:
    samples = unpack(address, 8, 16)
    store8(dealt, 0, LANES, 0, samples)
    pack(address, minimum(samples * 2.0, 65535.0), 16)

samples, dealt = np.arange(8 * LANES, dtype=np.uint16) * 250, np.zeros(8 * LANES, np.float32)
double(samples.ctypes.data, dealt)
print([dealt.reshape(8, LANES).tolist(), samples.tolist()])
"""


@pytest.mark.skipif("+avx2" not in FEATURES, reason="it needs a CPU with AVX2")
@pytest.mark.parametrize(("cpu", "features"), [("haswell", "+avx,+avx2,+fma"), ("nehalem", "+sse4.2")])
def test_older_cpus_put_one_block_in_each_lane(cpu, features, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, tmp_path / "program.py"], env=os.environ | environment)
    dealt, doubled = json.loads(printed)
    samples = np.arange(64) * 250
    assert dealt == samples.reshape(8, 8).T.tolist()
    assert doubled == (2 * samples).tolist()
