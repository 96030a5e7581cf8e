"""A container's quota counts, though all of the host's cores are in view."""

import pytest

from streamenh import cores

V1 = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "count"),
    [
        ("0::/", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"cpu.max": "50000 100000\n"}, 1),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/a/b", {"a/cpu.max": "250000 100000\n", "a/b/cpu.max": "800000 100000\n"}, 3),
        ("2:cpuset:/\n1:cpu,cpuacct:/docker/a", V1 | {"cpu/cpu.cfs_quota_us": "400000\n"}, 4),
        ("1:cpu:/", V1 | {"cpu/cpu.cfs_quota_us": "-1\n"}, 64),
        ("nonsense", {}, 64),
    ],
)
def test_the_least_quota_above_us_is_the_count_of_cores(membership, files, count, tmp_path, monkeypatch):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(cores, "_GROUPS", tmp_path)
    monkeypatch.setattr(cores, "_visible_cores", lambda: 64)
    monkeypatch.setattr(cores, "_quota", cores._quota.__wrapped__)
    assert (cores.core_count(), cores.codec_threads(), cores.codec_threads(5)) == (count, count % 64, 5)
