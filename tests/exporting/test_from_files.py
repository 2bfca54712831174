from tests.support.sites import Site


def test_a_file_that_is_skipped_in_its_folder_is_named(tmp_path):
    (tmp_path / "oids").mkdir()
    (tmp_path / "oids/a.csv").write_text("OID,Name\n2.999.1.1,One\n")
    (tmp_path / "oids/b.md").write_text("| OID | Name |\n|-|-|\n| 2.999.1.2 | Two |\n")
    result = Site(tmp_path).run("export", "--format", "c", "--from", tmp_path / "oids")
    assert "b.md: it has no sure mark of a format; skipped" in result.stderr


def test_the_options_of_an_import_say_how_the_files_are_read(tmp_path):
    site = Site(tmp_path)
    (tmp_path / "a.csv").write_bytes("OID,Název\n2.999.1.1,Škoda\n".encode("cp1250"))
    options = ["--format", "markdown", "--encoding", "cp1250", "--column", "name=Název"]
    assert "| Škoda |" in site.run("export", "--from", tmp_path / "a.csv", *options).stdout
    assert "is for the files of --from" in site.command("export", *options).stderr
