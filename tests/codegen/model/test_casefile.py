import pytest

from codegen.model.casefile import model_arguments, read_case

TEXT = '# Tröpfchen, 10 µm\n[model]\nvelocity = ["-x"]\nSt = 1\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_case_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "case.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_case(path) == {"model": {"velocity": ["-x"], "St": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = -x", "needs quotes"),
        (r'a = "C:\Users"', "single quotes"),
        ("a = “x”", "straight quotes"),
        ("[a", "line|end"),
    ],
)
def test_bad_toml_names_the_file_and_the_fault(tmp_path, text, message):
    (path := tmp_path / "case.toml").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=f"case.toml is not valid TOML.*({message})"):
        read_case(path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"velocity": [1], "st": 1}, "did you mean 'St'"),
        ({"velocity": [1]}, "lacks the key 'St'"),
        ({"velocity": [1], "St": 1, "gravity": [1]}, 'needs units = "si"'),
        ({"velocity": [1], "St": 1, "units": "si"}, "does not go with"),
        ({"units": "cgs"}, "unknown 'cgs'"),
        (None, r"needs a \[model\] table"),
    ],
)
def test_model_keys_are_checked(table, message):
    with pytest.raises(ValueError, match=message):
        model_arguments(table)
