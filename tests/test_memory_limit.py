"""The memory that control groups allow."""

import math

import pytest

from geodisagg._util.memory import cgroup_limit, memory_limit


@pytest.mark.parametrize(
    "membership, files, expected",
    [
        ("0::/", {"memory.max": "1000", "memory.swap.max": "0"}, 1000),
        ("0::/job/step", {"job/memory.max": "700", "job/step/memory.max": "max"}, 750),
        ("4:cpu,memory:/docker/a\n3:pids:/", {"memory/memory.limit_in_bytes": "600"}, 650),
        ("4:memory:/a", {"memory/a/memory.limit_in_bytes": "600", "memory/a/memory.memsw.limit_in_bytes": "610"}, 610),
        ("0::/", {}, math.inf),
    ],
)
def test_the_lowest_limit_of_a_group_or_its_parents_holds(tmp_path, membership, files, expected):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_limit(tmp_path / "cgroup", tmp_path, swap=50) == expected


def test_this_machine_has_a_limit():
    assert 2**28 < memory_limit() < math.inf
