import platform

import pytest

from conveyor_gym import InputError
from conveyor_gym.support.compiled.vectors import register_bytes, vector_width


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="names x86 CPUs")
@pytest.mark.parametrize(
    ("cpu", "features", "lanes"),
    [
        ("generic", "", 16),
        ("sandybridge", "", 16),  # AVX has wide registers, but cannot add bytes in them.
        ("haswell", "", 32),
        ("znver3", "", 32),
        ("skylake-avx512", "", 64),
        ("skylake-avx512", "-avx512f", 32),
        ("generic", "+avx512bw", 64),
    ],
)
def test_vectors_are_as_wide_as_the_cpus_registers(cpu, features, lanes):
    assert register_bytes("x86_64-unknown-linux-gnu", cpu, features) == lanes


def test_a_width_that_does_not_exist_is_refused(monkeypatch):
    monkeypatch.setenv("CONVEYOR_GYM_LANES", "48")
    with pytest.raises(InputError, match=r"CONVEYOR_GYM_LANES must be one of \(16, 32, 64\)"):
        vector_width()
