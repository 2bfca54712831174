from tests.support.sites import Site


def test_a_file_that_is_skipped_in_its_folder_stops_the_export_if_it_has_oids(tmp_path):
    (tmp_path / "oids").mkdir()
    (tmp_path / "oids/a.csv").write_text("OID,Name\n2.999.1.1,One\n")
    (tmp_path / "oids/b.md").write_text("| OID | Name |\n|-|-|\n| 2.999.1.2 | Two |\n")
    site, command = Site(tmp_path), ("export", "--format", "c", "--from", tmp_path / "oids")
    refused = site.command(*command)
    assert "b.md:3: this file has OIDs, but is skipped" in refused.stderr
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert "OID_TWO" in site.run(*command, "--from", tmp_path / "oids/b.md").stdout
    (tmp_path / "oids/b.md").write_text("Ask us for a number.\n")
    assert "b.md: it has no sure mark of a format; skipped" in site.run(*command).stderr


def test_a_remark_that_retires_an_oid_does_not_rename_it(tmp_path):
    (page := tmp_path / "a.md").write_text(
        "- 2.999.1.1 - Build Trigger (deprecated)\n- 2.999.1.2 - TLS (v1)\n"
    )
    header = Site(tmp_path).run("export", "--format", "c", "--from", page).stdout
    assert {"OID_BUILD_TRIGGER", "OID_TLS_V1"} <= set(header.split())


def test_the_options_of_an_import_say_how_the_files_are_read(tmp_path):
    site = Site(tmp_path)
    (tmp_path / "a.csv").write_bytes("OID,Název\n2.999.1.1,Škoda\n".encode("cp1250"))
    options = ["--format", "markdown", "--encoding", "cp1250", "--column", "name=Název"]
    assert "| Škoda |" in site.run("export", "--from", tmp_path / "a.csv", *options).stdout
    assert "is for the files of --from" in site.command("export", *options).stderr


def test_such_a_remark_retires_a_spreadsheets_row_too(tmp_path):
    site = Site(tmp_path)
    site.load("OID,Name\n2.999.1.1,Build Trigger (deprecated)\n", name="a.csv")
    assert site.records()["oid:2.999.1.1"]["attribute"] == ["retired"]
