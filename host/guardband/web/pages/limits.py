"""Why this limit?"""

from fastapi import APIRouter, Request, Response

from guardband.web.api import limits
from guardband.web.calls import Call
from guardband.web.pages.rendering import render

router = APIRouter(include_in_schema=False)

_RECENT_CHANGES, _MAX_CHANGES = 8, 5000


@router.get("/limits")
def classes_page(request: Request, call: Call) -> Response:
    return render(request, call, "classes.html", classes=limits.list_classes(call).classes)


@router.get("/limits/{name:path}")
def class_page(request: Request, call: Call, name: str, whole: bool = False) -> Response:
    view, most = limits.get_class(call, name), _MAX_CHANGES if whole else _RECENT_CHANGES
    changes = limits.list_changes(call, limits.ChangeFilter(target=name, limit=most)).changes
    return render(
        request,
        call,
        "class.html",
        view=view,
        changes=changes,
        has_more=not whole and len(changes) == most,
        plan=limits.get_plan(call, name),
    )
