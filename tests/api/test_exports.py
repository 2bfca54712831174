import threading

import pytest

from gateway.api import branches
from gateway.service import load_exporters
from tests.support.clients import wait_until
from tests.support.sites import STAFF, TOKEN
from tests.support.teams import call

RECORDS = """
"oid:2.999.1" = { name = "Top" }
"oid:2.999.1.1" = { name = "<b>One</b>" }
"oid:2.999.1.2" = { name = "Secret", access = "hidden", readers = "staff" }
"oid:2.999.1.3" = { name = "Closed", access = "redacted", readers = "staff" }
"xri://@corp" = {}
"""


@pytest.fixture
def gateway(lab):
    return lab.gateway(RECORDS, STAFF)


def export(gateway, identifier="2.999.1", form="markdown", user=None, **headers):
    return call(gateway, user, "GET", identifier, f"/export?format={form}", **headers)


def test_every_format_is_what_the_command_writes_for_that_reader(gateway):
    for form in load_exporters():
        command = ("export", "--under", "2.999.1", "--format", form)
        public, private = export(gateway, form=form), export(gateway, form=form, user=TOKEN)
        assert public.body == gateway.run(*command).stdout_bytes
        assert private.body == gateway.run(*command, "--reader", "staff").stdout_bytes
        assert "secret" in private.text.lower()
        assert "secret" not in export(gateway, form=form).text.lower()
        assert public.headers["Content-Disposition"].startswith('attachment; filename="Oids.')


def test_an_export_is_current(gateway):
    tag = export(gateway).headers["ETag"]
    assert export(gateway, If_None_Match=tag).status == 304
    gateway.publish('["oid:2.999.1.4"]\nname = "Newcomer"', name="more.toml")
    assert "Newcomer" in export(gateway, If_None_Match=tag).text


def test_what_cannot_be_exported_is_refused_with_its_cause(gateway, monkeypatch):
    assert [export(gateway, f"2.999.1.{arc}").status for arc in (2, 3, 4)] == [404, 403, 404]
    assert "markdown" in export(gateway, form="word").json["detail"]
    assert "only OIDs" in export(gateway, "xri://@corp").json["detail"]
    assert "package org.x;" in export(gateway, form="java&module=org.x.Y").text
    assert [export(gateway, form=f"{form}&module=;").status for form in ("c", "java")] == [400, 422]
    monkeypatch.setattr(branches, "_EXPORT_BYTES", 20)
    assert "use gateway export" in export(gateway).json["detail"]


def test_exports_take_turns_and_hold_up_nothing_else(lab, gateway, monkeypatch):
    begun, may_end, render = [], threading.Event(), branches.render

    def slowly(*arguments, **options):
        begun.append(1)
        may_end.wait(20)
        return render(*arguments, **options)

    monkeypatch.setattr(branches, "render", slowly)
    monkeypatch.setattr("gateway.editing.service._LONG_READS_WAITING", 2)
    asked = [lab.meanwhile(export, gateway) for _ in range(4)]
    refused = wait_until(lambda: [each for each in asked if each.done()])
    assert refused[0].result().status == 503
    assert gateway.get("/api/search?q=top").json["results"][0]["id"] == "oid:2.999.1"
    assert len(wait_until(lambda: begun)) == 1
    may_end.set()
    assert sorted(each.result().status for each in asked) == [200, 200, 200, 503]
