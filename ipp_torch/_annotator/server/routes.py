"""The JSON API and the page."""

import mimetypes
import sqlite3
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, FastAPI, Query, Request
from fastapi import Path as InPath
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from ipp_torch import __version__
from ipp_torch._annotator.consistency.search import search_trees, search_words
from ipp_torch._annotator.project.contributions import history, people, team_progress, with_trees
from ipp_torch._annotator.project.exporting.as_text import as_lines, whole_files
from ipp_torch._annotator.project.exporting.scope import Scope, remember_exported, sentences_in
from ipp_torch._annotator.project.listing import Filter, count_out, listing
from ipp_torch._annotator.project.records import Json, RefusalError, Status
from ipp_torch._annotator.project.settings import encoder_of, set_dismissed, tagset_of
from ipp_torch._annotator.workbench.actions.by_name import action_from
from ipp_torch._annotator.workbench.sentence_locks import Person
from ipp_torch._annotator.workbench.workbench import Workbench
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.writing.pictures import picture_of
from .access import AccessCheck, PublicAddress, refusal
from .download import attachment, download
from .requests import Dismissal, Edit, NewSentence, Rewrite

_PAGE = Path(__file__).parents[1] / "page"
_STATUS_BY_CODE = {"not_found": 404, "stale": 409}
_EXPLAINED = RefusalError, InputError, RequestValidationError, HTTPException, sqlite3.DatabaseError

Id = Annotated[int, InPath(ge=0, lt=2**63)]
Count = Annotated[int, Query(ge=0, lt=2**63)]
Order = Literal["corpus", "confidence"]
Time = Annotated[datetime | None, Query(gt=datetime(1970, 1, 1), lt=datetime(9999, 1, 1))]
Name = Annotated[str, Query(max_length=100)]


def create_app(workbench: Workbench, token: str, public: PublicAddress | None = None) -> FastAPI:
    # FastAPI's own documentation pages would load scripts from the network.
    app = FastAPI(
        title="ipp-torch",
        version=__version__,
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.include_router(_api(workbench))
    app.include_router(_api_for_consistency(workbench))
    app.add_api_route("/", lambda: FileResponse(_PAGE / "index.html"), include_in_schema=False)
    mimetypes.add_type("text/javascript", ".js")  # Some Windows registries say otherwise.
    app.mount("/page", StaticFiles(directory=_PAGE))
    for kind in _EXPLAINED:
        app.add_exception_handler(kind, _explain)
    app.add_middleware(AccessCheck, token=token, public=public)
    return app


def _api(workbench: Workbench) -> APIRouter:
    api, project, assistant = APIRouter(prefix="/api"), workbench.project, workbench.assistant

    @api.get("/project")
    def show_project() -> Json:
        workbench.take_in_other_commands()
        model, tagset = assistant.model, tagset_of(project)
        return (
            project.progress()
            | team_progress(project)
            | {
                "labels": [each._asdict() for each in model.grammar.labels] if model else [],
                "has_tree_files": any(source.has_trees for source in project.sources()),
                "can_suggest": bool(assistant.suggester.enricher),
                "unlearnt": assistant.count_unlearnt(),
                "encoder": encoder_of(project),
                "learning": assistant.network.activity if assistant.network else None,
                "tagset": [entry._asdict() for entry in tagset.entries],
                "tagset_is_closed": tagset.is_closed,
            }
        )

    @api.get("/sentences")
    def list_sentences(
        order: Order = "corpus",
        status: Status | Literal["conflict", "unreviewed", "reviewed", "sent_back"] | None = None,
        by: Annotated[str | None, Query(max_length=100)] = None,
        since: Time = None,
        before: Time = None,
        offset: Count = 0,
        limit: Annotated[int, Query(ge=1, le=200)] = 50,
    ) -> Json:
        if order == "confidence":
            assistant.ranker.catch_up()
        return listing(project, order, Filter(status, by, since, before), offset, limit)

    @api.get("/next")
    def next_open_sentence(
        after: Count = 0, order: Order = "corpus", annotator: Name = "", client: Name = ""
    ) -> Json:
        if order == "confidence":
            assistant.ranker.catch_up()
        person = Person(annotator, client)
        id = workbench.next_open(after, order, person)
        return {"id": id, "held": len(workbench.locks.locked_for(person)) + count_out(project)}

    @api.post("/sentences")
    def add_sentence(sentence: NewSentence) -> Json:
        return workbench.add(sentence.text, sentence.tokenize)

    @api.post("/texts")
    async def add_text(
        request: Request,
        content: Literal["paragraphs", "text", "words"] = "paragraphs",
        name: Annotated[str | None, Query(max_length=200, pattern=r"^[^\x00-\x1f]*$")] = None,
        language: Annotated[str, Query(max_length=20)] = "en",
    ) -> Json:
        data = await request.body()
        return await run_in_threadpool(workbench.add_upload, data, name, content, language or "en")

    @api.get("/sentences/{id}")
    def show_sentence(id: Id, annotator: Name = "", client: Name = "") -> Json:
        return workbench.show(id, Person(annotator, client))

    @api.get("/sentences/{id}/alternatives")
    def list_alternatives(
        id: Id, at: Count, limit: Annotated[int, Query(ge=1, le=100)] = 5
    ) -> Json:
        return {"alternatives": workbench.alternatives(id, at, limit)}

    @api.get("/sentences/{id}/decorations")
    def list_other_decorations(id: Id, node: Count) -> Json:
        return {"alternatives": workbench.other_decorations(id, node)}

    @api.get("/sentences/{id}/conventions")
    def list_conventions(id: Id) -> Json:
        found = workbench.conventions.of(id)
        return {
            "functions": [name for name, _ in found.functions.most_common()],
            "empties": [
                {"label": label, "text": text} for (label, text), _ in found.empties.most_common()
            ],
        }

    @api.post("/sentences/{id}/edits")
    def edit_sentence(id: Id, edit: Edit, client: Name = "") -> Json:  # type: ignore[valid-type]
        return workbench.edit(id, action_from(edit), client)

    @api.get("/sentences/{id}/picture")
    def draw(id: Id, format: Literal["svg", "latex"] = "svg") -> Response:
        if not (state := project.sentence(id).state).has_tree:
            raise RefusalError("This sentence has no tree yet.")
        text = getattr(picture_of(state.tree, is_whole=True), format)
        return attachment(f"sentence-{id}.{'svg' if format == 'svg' else 'tex'}", text.encode())

    @api.get("/export", response_class=PlainTextResponse)
    def export(
        format: Literal["penn", "jsonl", "full"] = "penn",
        all: bool = False,
        utf8: bool = False,
        reviewed: bool = False,
    ) -> Response:
        scope: Scope = "reviewed" if reviewed else "all" if all else "accepted"
        remember_exported(project, scope, is_bare=format != "full")
        if format == "full":
            return download(whole_files(project, scope, "utf-8" if utf8 else None))
        lines = as_lines(sentences_in(project, scope), project if format == "jsonl" else None)
        return PlainTextResponse("".join(lines))

    return api


def _api_for_consistency(workbench: Workbench) -> APIRouter:
    api, project, assistant = APIRouter(prefix="/api"), workbench.project, workbench.assistant

    @api.get("/search")
    def search(
        query: Annotated[str, Query(max_length=2000)],
        kind: Literal["words", "pattern"] = "words",
        after: Count = 0,
    ) -> Json:
        return (search_words if kind == "words" else search_trees)(project, query, after)

    @api.post("/rewrites")
    def rewrite(request: Rewrite) -> Json:
        return workbench.rewrite(request.script, request.apply, request.annotator)

    @api.post("/rewrites/undo")
    def undo_rewrite(annotator: Name = "") -> Json:
        return workbench.undo_rewrite(annotator)

    @api.post("/findings")
    def start_check() -> Json:
        assistant.checker.start()
        return assistant.checker.report(limit=0)

    @api.get("/findings")
    def list_findings(limit: Annotated[int, Query(ge=1, le=2000)] = 200) -> Json:
        return assistant.checker.report(limit)

    @api.post("/sentences/{id}/dismissals")
    def dismiss_finding(id: Id, dismissal: Dismissal) -> Json:
        key, annotator, is_dismissed = dismissal.key, dismissal.annotator, dismissal.dismissed
        set_dismissed(project, project.sentence(id).id, key, annotator, is_dismissed)
        return {"dismissed": is_dismissed}

    @api.get("/sentences/{id}/history")
    def list_edits(id: Id, trees: bool = False) -> Json:
        return {"edits": (with_trees if trees else history)(project, project.sentence(id).id)}

    @api.post("/hold")
    def hold(sentence: Count = 0, annotator: Name = "", client: Name = "") -> Json:
        is_open = sentence and project.sentence(sentence).status == "open"
        holder = workbench.locks.move_to(Person(annotator, client), sentence if is_open else None)
        return {"held_by": holder.annotator if holder else None}

    @api.get("/people")
    def list_people() -> Json:
        return {"people": people(project)}

    return api


def _explain(_: Request, error: Exception) -> Response:
    match error:
        case RefusalError(code=code, details=details):
            return refusal(_STATUS_BY_CODE.get(code, 422), code, str(error), **details)
        case RequestValidationError():
            first = error.errors()[0]
            return refusal(422, "invalid", f"{first['loc'][-1]!a}: {first['msg']}.")
        case HTTPException(status_code=status, detail=detail):
            return refusal(status, "not_found" if status == 404 else "invalid", f"{detail}.")
        case sqlite3.DatabaseError():
            message = f"The project cannot be used ({error}); nothing changed."
            return refusal(503, "storage", message)
    return refusal(422, "impossible", f"{error}.")
