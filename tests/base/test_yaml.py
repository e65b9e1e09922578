import pytest

from steer.base.errors import SteerError
from steer.base.yaml import read_yaml, update_yaml

ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize("name", ["2024-13-01", "2024-05-01"])
def test_what_looks_like_a_date_is_text(tmp_path, name):
    (file := tmp_path / "lap.yaml").write_text(f"source: {name}  # from the car\n")
    update_yaml(file, "cuts", ["1-2"])
    assert read_yaml(file) == {"source": name, "cuts": ["1-2"]}
    assert "# from the car" in file.read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("a: &a [*a]", "nested too deeply"),
        (ALIASES, "aliases repeat too many"),
        ("a: !!int soon", "soon"),
        ("a: " + "b" * 2**20, "over a megabyte"),
    ],
    ids=range(5),
)
def test_a_file_that_cannot_be_read_is_named(tmp_path, text, cause):
    (file := tmp_path / "lap.yaml").write_text(text)
    with pytest.raises(SteerError, match=f"cannot read lap.yaml: .*{cause}"):
        read_yaml(file)
