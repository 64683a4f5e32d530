"""Each guess about the text of a config, on a file that is misread or refused without it."""

import pytest

from fracfem_cli import text
from fracfem_cli.inputs import config


def values_of(tmp_path, data):
    path = tmp_path / "config.yaml"
    path.write_bytes(data)
    settings = config.read_config(path, ["s", "alpha", "domain"])
    return {key: raw.value for key, raw in settings.items()}


@pytest.mark.guards(config, "_repaired", lambda text: text)
@pytest.mark.parametrize("data", [b"s:0.1", b"s:\t0.1", b"```yaml\ns: 0.1\n```"])
def test_what_has_only_one_meaning_is_read(tmp_path, data):
    assert values_of(tmp_path, data) == {"s": "0.1"}


@pytest.mark.guards(config, "_BARE_BOXES", "(?!)()()")
def test_boxes_need_no_quotes(tmp_path):
    assert values_of(tmp_path, b"domain: [0,1]x[0,3]") == {"domain": "[0,1]x[0,3]"}


@pytest.mark.guards(config, "_DECIMAL_KEYS", ())
def test_a_list_is_not_split_at_what_may_be_decimal_commas(tmp_path):
    assert values_of(tmp_path, b"alpha: [1,5, 2,5]") == {"alpha": "[1,5, 2,5]"}


@pytest.mark.guards(text, "_SNIFFED_BYTES", 0)
@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_needs_no_mark(tmp_path, encoding):
    assert values_of(tmp_path, "s: 0.1".encode(encoding)) == {"s": "0.1"}


@pytest.mark.guards(text, "_decode_line", bytes.decode)
def test_a_comment_may_be_in_a_windows_code_page(tmp_path):
    assert values_of(tmp_path, "# Étude\ns: 0.1".encode("cp1252")) == {"s": "0.1"}
