"""The pages that show who may edit what, and change that."""

from itertools import islice
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.values import Record
from gateway.core.views import Views
from gateway.editing.edit import Edit
from gateway.editing.editors import EditRefused, Target
from gateway.editing.records import State
from gateway.search.outline import outline
from gateway.web import forms, layout
from gateway.web.edit_pages import form_page, save
from gateway.web.pages import Page, Visit
from gateway.web.urls import record_url

_MOST_BRANCHES = 1000


async def branches_page(visit: Visit) -> Page:
    def own_arcs(views: Views) -> list[Tag]:
        return [
            visit.context(namespace).item([branch.record])
            for namespace, view in views
            for branch in outline(views.index, namespace, view).branches
        ]

    granted = await visit.read(lambda records: list(islice(records.branches(), _MOST_BRANCHES + 1)))
    items = [
        visit.context(state.target.namespace).item([_record(state)], ", ".join(groups))
        for state, groups in granted
    ]
    content: list[Any] = [layout.heading("Your branches")]
    if visit.is_by_proxy:
        groups = ", ".join(sorted(visit.editor.groups)) or "none"
        rule = "Only names that are made of letters, digits, “_”, “.” and “-” count."
        content.append(tags.p(f"Your groups: {groups}. {rule}", class_="faint"))
    if visit.editor.is_admin:
        arcs = await visit.read_views(own_arcs)
        content.append(layout.card("As an admin, you may edit anything", layout.record_list(arcs)))
    elif not items:
        content.append(layout.note("Nothing has been granted to your groups yet."))
    if items:
        caption = "Granted to groups" if visit.editor.is_admin else "Granted to your groups"
        content.append(layout.card(caption, layout.record_list(items[:_MOST_BRANCHES])))
    if len(items) > _MOST_BRANCHES:
        content.append(layout.note("There are more. The command gateway grants lists them all."))
    box = forms.text_box("")(required="")
    create = tags.form(action="edit", class_="edit")(
        forms.field("id", "Identifier", box, "For a record whose number or name you choose."),
        forms.button("Create or edit"),
    )
    return Page(200, "Your branches", [*content, layout.card("Any other record", create)])


async def editors_page(visit: Visit, target: Target) -> Page:
    parameters, refusal = visit.parameters, None
    action = "revoke" if "revoke" in parameters else "grant"
    group = parameters.get("revoke", parameters.get("group", "")).strip()
    if visit.is_post:
        method = Edit.revoke if action == "revoke" else Edit.grant
        try:
            return await save(visit, action, lambda edit: method(edit, target, group), "editors")
        except EditRefused as refused:
            if visit.editor.name is None:
                raise
            refusal = refused
    state = await visit.read(lambda records: records.editable(target))
    grants = [_grant(visit, state, *grant) for grant in state.grants]
    listed = layout.record_list(grants) if grants else tags.p("Nobody.")
    content = [
        layout.card("Besides the admins", listed),
        _grant_form(visit, target, refusal) if state.may_edit_parent else "",
        layout.links([tags.a("Back to the record", href=record_url(*target))]),
    ]
    heading = layout.heading("Editors", target.identifier)
    return form_page(visit, f"Editors of {target.identifier}", heading, refusal, content)


def _record(state: State) -> Record:
    return state.record or Record(state.target.identifier, state.target.steps, {})


def _grant(visit: Visit, state: State, granted: Target, group: str) -> Tag:
    item = tags.li(tags.strong(group))
    if granted != state.target:
        return item(tags.small(f"as part of {granted.identifier}"))
    url, button = forms.action_url("editors", granted), forms.button("Revoke", "quiet")
    revoke = forms.form(visit, url, forms.hidden("revoke", group), button, class_="inline")
    return item(revoke if state.may_edit_parent else "")


def _grant_form(visit: Visit, target: Target, refusal: EditRefused | None) -> Tag:
    errors = [error for name, error in refusal.by_field() if name] if refusal else []
    box = forms.text_box(visit.parameters.get("group", ""))(required="", list="groups")
    known = sorted({group for user in visit.settings.users.values() for group in user.groups})
    hint = "It may then edit this record and all below it, and grant below it."
    return forms.form(
        visit,
        forms.action_url("editors", target),
        forms.field("group", "Group", box, hint, errors),
        tags.datalist([tags.option(value=group) for group in known], id="groups"),
        forms.note_field(visit),
        forms.button("Grant"),
    )
