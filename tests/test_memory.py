import pytest

from sparse_rt import memory


def test_only_what_cannot_fit_is_refused():
    memory.require_memory(1e8, "a little", "use less")
    with pytest.raises(ValueError, match=r"a lot would need 1e\+06 GB .* use less"):
        memory.require_memory(1e15, "a lot", "use less")


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used", "cache"),
    [
        ("0::/job/step", "job", "memory.max", "memory.current", "inactive_file"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
    ],
)
def test_an_enclosing_control_group_limits_memory(tmp_path, line, folder, limit, used, cache):
    (tmp_path / folder / "step").mkdir(parents=True)
    (tmp_path / "membership").write_text(f"3:cpu:/other\n{line}\n")
    for name, text in {limit: "1000\n", used: "700\n", "memory.stat": f"{cache} 200\n", f"step/{limit}": "max"}.items():
        (tmp_path / folder / name).write_text(text)
    assert memory._left_in_groups(tmp_path, tmp_path / "membership") == 500
