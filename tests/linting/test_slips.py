import pytest
from click.testing import CliRunner

from gateway.cli.main import main

LIST = "# OIDs\n\n- 2.999.7.1 - One\n- 2.999.7.2 - Two\n"


@pytest.mark.parametrize(
    ("more", "finding"),
    [
        ("- 2.999.7.03 - Three\n", "5: '2.999.7.03' is not an OID"),
        ("### 2.999.7.2.025 | Build host\n", "5: '2.999.7.2.025' is not an OID"),
        ("- 2.999.07.3 - Three\n", "5: '2.999.07.3' is not an OID"),
        (
            "<<<<<<< HEAD\n- 2.999.7.3 - A\n=======\n- 2.999.7.4 - B\n>>>>>>> b\n",
            "5: a merge conflict",
        ),
        ("\nLast changed on 2.05.2024, for version 1.02.\n", None),
    ],
)
def test_a_slip_in_a_document_is_found(tmp_path, more, finding):
    (page := tmp_path / "oids.md").write_text(LIST + more)
    result = CliRunner().invoke(main, ["lint", str(page)])
    assert result.exit_code == (1 if finding else 0)
    assert finding is None or f"oids.md:{finding}" in result.stdout
