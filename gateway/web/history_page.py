"""The page that shows a record's changes, and takes one back."""

import json
from http import HTTPStatus
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.text import for_terminal
from gateway.editing.editors import EditRefused, Target
from gateway.editing.records import Revision
from gateway.web import forms, layout
from gateway.web.edit_pages import form_page, save
from gateway.web.pages import Page, Visit
from gateway.web.urls import record_url

_PAGE = 50
_LONGEST_VALUE = 2000


async def history_page(visit: Visit, target: Target) -> Page:
    refusal = None
    if visit.is_post:
        number = _number(visit, "undo")
        try:
            return await save(visit, "undo", lambda edit: edit.undo(target, number), "history")
        except EditRefused as refused:
            if visit.editor.name is None:
                raise
            refusal = refused
    revisions = await visit.read(lambda records: records.history(target))
    start = _number(visit, "offset")
    links = [tags.a("Back to the record", href=record_url(*target))]
    if len(revisions) > start + _PAGE:
        links.append(
            tags.a("Older", href=forms.action_url("history", target, offset=start + _PAGE))
        )
    cards = [_card(visit, target, each) for each in revisions[start : start + _PAGE]]
    listed = cards if revisions else layout.note("There is no change on record.")
    title, heading = f"History of {target.identifier}", layout.heading("History", target.identifier)
    return form_page(visit, title, heading, refusal, listed, layout.links(links))


def _card(visit: Visit, target: Target, revision: Revision) -> Tag:
    entry = revision.entry
    rows = [
        [tags.dt(for_terminal(name)), tags.dd(_value("del", before), _value("ins", after))]
        for record in revision.records
        for name, before, after in record.fields
    ]
    verbs = {f"The record was {each.verb}." for each in revision.records if each.verb != "changed"}
    undo = forms.form(
        visit,
        forms.action_url("history", target),
        forms.hidden("undo", str(entry.id)),
        forms.button(f"Undo change {entry.id}", "quiet"),
        class_="inline",
    )
    return layout.card(
        f"Change {entry.id} by {entry.author}",
        tags.p(for_terminal(f"{entry.time.replace('+0000', 'UTC')}: {entry.note}"), class_="faint"),
        list(map(tags.p, sorted(verbs))),
        tags.dl(rows),
        undo if revision.can_be_undone else "",
    )


def _value(tag: str, value: Any) -> Tag | str:
    if value in (None, []):
        return ""
    items = value if isinstance(value, list) else [value]
    text = ", ".join(x if isinstance(x, str) else json.dumps(x, ensure_ascii=False) for x in items)
    if len(text) > _LONGEST_VALUE:
        text = text[:_LONGEST_VALUE] + "…"
    return Tag(tag)(for_terminal(text))


def _number(visit: Visit, name: str) -> int:
    text = visit.parameters.get(name, "0")
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise EditRefused(HTTPStatus.BAD_REQUEST, f"{name} is not a number")
    return int(text)
