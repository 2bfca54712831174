"""The pages that add, edit and retire a record."""

import hashlib
import secrets
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.text import for_terminal
from gateway.editing.edit import Edit
from gateway.editing.editors import EditRefused, Target, invalid_fields
from gateway.editing.numbers import expected_child
from gateway.editing.records import Records, State
from gateway.records.findings import invalid
from gateway.records.schema import Branching
from gateway.web import forms, layout, record_form
from gateway.web.pages import Page, Visit, see_other
from gateway.web.urls import record_url


class SessionEnded(EditRefused):
    """The form does not come from the session that is in force, if there is one."""

    def __init__(self) -> None:
        super().__init__(HTTPStatus.FORBIDDEN, "nothing was saved, since your session had ended")


async def save(
    visit: Visit, action: str, plan: Callable[[Edit], Target], then: str | None = None
) -> Page:
    """Make the change, and lead on to its record or another page of it. Raises EditRefused."""
    if not visit.is_genuine:
        raise SessionEnded
    written = await visit.editing.write(
        visit.editor, action, visit.parameters.get("note", ""), plan
    )
    target = written.state.target
    url = forms.action_url(then, target) if then else record_url(*target)
    if written.state.fields is None and not then:
        url = forms.action_url("history", target)
    if not written.warnings:
        return see_other(url)
    warnings = [layout.note(f"Note: {warning}.") for warning in written.warnings]
    heading = layout.heading("Saved", target.identifier)
    return Page(200, "Saved", [heading, warnings, layout.links([tags.a("Continue", href=url)])])


def form_page(
    visit: Visit, title: str, heading: Tag, refusal: EditRefused | None, *content: Any
) -> Page:
    """Return a page that has a form. If that has been refused, it says why below its heading."""
    alert = _failure(visit, refusal) if refusal else ""
    return Page(refusal.status if refusal else 200, title, [heading, alert, *content])


def _failure(visit: Visit, refusal: EditRefused) -> Tag:
    if isinstance(refusal, SessionEnded):
        sign_in = tags.a("Sign in", href="sign-in", target="_blank")
        advice = [sign_in, " in another tab, and then save again."]
        return forms.alert(f"{refusal}. ", "Save again." if visit.csrf else advice)
    is_invalid = refusal.status is HTTPStatus.UNPROCESSABLE_ENTITY
    if is_invalid and all(name for name, _ in refusal.by_field()):
        return forms.alert("nothing was saved. Mend the marked fields.")
    return forms.alert(f"nothing was saved: {refusal}.")


async def toolbar(visit: Visit, target: Target) -> Tag | str:
    """What the visitor may do to an identifier."""
    if visit.editor.name is None:
        return ""
    state = await visit.read(lambda records: records.state(target))
    # Where a record is hidden from them, they get what they would get if there were none.
    if not state.may_edit or state.barrier == "redacted":
        return ""
    actions = {"edit": "Create this record"}
    if state.record is not None:
        is_leaf = target.namespace.schema.branching(state.record.fields) is Branching.LEAF
        actions = {"add": "Add a child"} if target.child(1) and not is_leaf else {}
        actions |= {"edit": "Edit", "retire": "Retire", "editors": "Editors", "history": "History"}
    links = [tags.a(text, href=forms.action_url(name, target)) for name, text in actions.items()]
    return tags.nav(links, class_="tools", **{"aria-label": "Editing"})


async def add_page(visit: Visit, parent: Target) -> Page:
    def plan(edit: Edit) -> Target:
        edit.records.editable(parent)
        if not (fields := record_form.fields_of(parent.namespace, visit.parameters, {})):
            raise invalid_fields(invalid(None, "the form is empty, so no number was taken"))
        return edit.add(parent, fields, once=visit.parameters.get("once", ""))

    def expect(records: Records) -> Target | None:
        records.editable(parent)
        return expected_child(records, parent)

    refusal = None
    if visit.is_post:
        try:
            return await save(visit, "add", plan)
        except EditRefused as refused:
            refusal = refused
    remark = tags.p("It gets the next free number when you save.")
    try:
        if child := await visit.read(expect):
            remark(" That is expected to be ", tags.code(child.plain), ".")
    except EditRefused:
        if refusal is None:  # else the form must come back with what was typed
            raise
    # By this, a form that is sent twice adds one child.
    texts = {**visit.parameters, "once": secrets.token_hex(16)}
    return _fields_page(visit, "add", "Add a child", parent, texts, refusal, remark)


async def edit_page(visit: Visit, target: Target) -> Page:
    namespace, version = target.namespace, visit.parameters.get("version", "")
    if not visit.is_post:
        state = await _state(visit, target)
        title = "Edit" if state.version else "Create"
        return _fields_page(visit, "edit", title, target, _texts(state))

    def plan(edit: Edit) -> Target:
        earlier = edit.records.editable(target).fields or {}
        fields = record_form.fields_of(namespace, visit.parameters, earlier)
        return edit.save(target, fields, lambda present: present == version)

    try:
        return await save(visit, "set", plan)
    except EditRefused as refusal:
        if refusal.status is not HTTPStatus.PRECONDITION_FAILED:
            return _fields_page(visit, "edit", "Edit", target, visit.parameters, refusal)
        state = await _state(visit, target)
        texts = _rebased(visit.parameters, state)
        return _fields_page(
            visit, "edit", "Edit", target, texts, refusal, _differences(state, texts)
        )


async def retire_page(visit: Visit, target: Target) -> Page:
    successor, refusal = visit.parameters.get("successor", "").strip(), None
    version = visit.parameters.get("version", "")

    def plan(edit: Edit) -> Target:
        return edit.retire(target, successor, lambda present: version in ("", present))

    if visit.is_post:
        try:
            return await save(visit, "retire", plan)
        except EditRefused as refused:
            refusal = refused
    if refusal is None or refusal.status is HTTPStatus.PRECONDITION_FAILED:
        state = await visit.read(lambda records: records.existing(target))
        version = state.version
    errors = [error for name, error in refusal.by_field() if name] if refusal else []
    hint = "The identifier that takes its place, if there is one."
    form = forms.form(
        visit,
        forms.action_url("retire", target),
        forms.hidden("version", version),
        forms.field("successor", "Successor", forms.text_box(successor), hint, errors),
        forms.note_field(visit),
        _buttons("Retire", target),
    )
    about = "It will be marked as no longer in use. It stays resolvable, and keeps its number."
    heading = layout.heading("Retire", target.identifier)
    return form_page(visit, f"Retire {target.identifier}", heading, refusal, tags.p(about), form)


async def _state(visit: Visit, target: Target) -> State:
    return await visit.read(lambda records: records.editable(target))


def _texts(state: State) -> dict[str, str]:
    """The boxes, with the record's version and a digest of each as it is shown."""
    namespace = state.target.namespace
    texts = record_form.texts_of(namespace, state.fields or {})
    shown = (_digest(name, texts.get(name, "")) for name in record_form.labels(namespace))
    return {**texts, "version": state.version, "shown": " ".join(shown)}


def _rebased(typed: Mapping[str, str], state: State) -> dict[str, str]:
    """The present record, but for the boxes that the user has changed."""
    shown = typed.get("shown", "").split()
    names = record_form.labels(state.target.namespace)
    changed = (name for name in names if _digest(name, typed.get(name, "")) not in shown)
    return {**_texts(state), **{name: typed.get(name, "") for name in changed}}


def _digest(name: str, text: str) -> str:
    return hashlib.sha256(" ".join([name, *text.split()]).encode()).hexdigest()[:12]


def _fields_page(
    visit: Visit,
    action: str,
    title: str,
    target: Target,
    texts: Mapping[str, str],
    refusal: EditRefused | None = None,
    remark: Any = "",
) -> Page:
    errors = refusal.by_field() if refusal else []
    form = forms.form(
        visit,
        forms.action_url(action, target),
        [forms.hidden(name, texts.get(name, "")) for name in ("version", "shown", "once")],
        record_form.boxes_for(target.namespace, texts, errors, is_new=not texts.get("version")),
        forms.note_field(visit),
        _buttons("Save", target),
    )
    heading = layout.heading(title, target.identifier)
    return form_page(visit, f"{title}: {target.identifier}", heading, refusal, remark, form)


def _buttons(text: str, target: Target) -> Tag | str:
    return layout.links([forms.button(text), tags.a("Cancel", href=record_url(*target))])


def _differences(state: State, typed: Mapping[str, str]) -> Tag:
    namespace = state.target.namespace
    present = record_form.texts_of(namespace, state.fields or {})
    rows = [
        [tags.dt(label), tags.dd(for_terminal(present.get(name) or "(empty)"))]
        for name, label in record_form.labels(namespace).items()
        if present.get(name, "").split() != typed.get(name, "").split()
    ]
    advice = "The form has your changes, and otherwise the new values. Check it, and save again."
    return layout.card("Where you differ, the record now says", tags.dl(rows), tags.p(advice))
