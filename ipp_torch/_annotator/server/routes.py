"""The JSON API and the page."""

import io
import mimetypes
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, FastAPI, Query, Request
from fastapi import Path as InPath
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from ipp_torch import __version__
from ipp_torch._annotator.project import exporting, rewrites
from ipp_torch._annotator.project.assignments import count_out
from ipp_torch._annotator.project.database import ProjectFileError
from ipp_torch._annotator.project.history import history, people
from ipp_torch._annotator.project.known_files import remember_exported
from ipp_torch._annotator.project.listing import ListRequest, Order, listing, search
from ipp_torch._annotator.project.records import Json, RefusalError
from ipp_torch._annotator.workbench.actions import Edit
from ipp_torch._annotator.workbench.actions.base import AnnotatorName, SomeText
from ipp_torch._annotator.workbench.responses import DecorationConfidence
from ipp_torch._annotator.workbench.workbench import Person, Workbench
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.patterns.script import Script
from ipp_torch._treebank.writing.pictures import picture_of
from .access import AccessCheck, PublicAddress, refusal

_PAGE = Path(__file__).parents[1] / "page"
_CHANGES_SHOWN = 200
_STATUS_BY_CODE = {"not_found": 404, "stale": 409}
_EXPLAINED = RefusalError, InputError, RequestValidationError, HTTPException, ProjectFileError

Id = Annotated[int, InPath(ge=0, lt=2**63)]
Count = Annotated[int, Query(ge=0, lt=2**63)]
Name = Annotated[str, Query(max_length=100)]


class NewSentence(BaseModel, extra="forbid"):
    text: SomeText
    tokenize: bool = False


class Dismissal(BaseModel, extra="forbid"):
    key: str = Field(min_length=1)
    annotator: AnnotatorName = ""
    dismissed: bool = True


class Rewrite(BaseModel, extra="forbid"):
    script: SomeText
    annotator: AnnotatorName = ""
    apply: str | None = None  # the `digest` of the changes that were shown


def create_app(workbench: Workbench, token: str, public: PublicAddress | None = None) -> FastAPI:
    # FastAPI's own documentation pages would load scripts from the network.
    app = FastAPI(
        title="ipp-torch",
        version=__version__,
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.include_router(_routes_of_a_sentence(workbench), prefix="/api/sentences/{id}")
    app.include_router(_routes_of_the_project(workbench), prefix="/api")
    app.add_api_route("/", lambda: FileResponse(_PAGE / "index.html"), include_in_schema=False)
    mimetypes.add_type("text/javascript", ".js")  # Some Windows registries say otherwise.
    app.mount("/page", StaticFiles(directory=_PAGE))
    for kind in _EXPLAINED:
        app.add_exception_handler(kind, _explain)
    app.add_middleware(AccessCheck, token=token, public=public)
    return app


def _routes_of_a_sentence(workbench: Workbench) -> APIRouter:
    api = APIRouter()
    project = workbench.project
    assistant = workbench.assistant

    @api.get("")
    def show_sentence(id: Id, annotator: Name = "", client: Name = "") -> Json:
        return workbench.show(id, Person(annotator, client))

    @api.post("/edits")
    def edit_sentence(id: Id, edit: Edit, client: Name = "") -> Json:
        return workbench.edit(id, edit.root, client)

    @api.get("/alternatives")
    def list_alternatives(
        id: Id, at: Count, limit: Annotated[int, Query(ge=1, le=100)] = 5
    ) -> Json:
        draft = workbench.open(id).state.draft
        if assistant.excess(draft.words):
            return {"alternatives": []}
        with assistant.predictor(draft.words) as predictor:
            ranked = predictor.alternatives(draft.constituents, at, limit)
        return {"alternatives": [x._asdict() | {"probability": chance} for x, chance in ranked]}

    @api.get("/decorations")
    def list_other_decorations(id: Id, node: Count) -> Json:
        judged = DecorationConfidence(workbench.open(id).state, assistant)
        return {"alternatives": judged.alternatives(node)}

    @api.get("/conventions")
    def list_conventions(id: Id) -> Json:
        found = assistant.conventions(project.sentence(id))
        functions = [name for name, _ in found.functions.most_common()]
        empties = [{"label": x, "text": text} for (x, text), _ in found.empties.most_common()]
        return {"functions": functions, "empties": empties}

    @api.get("/history")
    def list_edits(id: Id, trees: bool = False) -> Json:
        return {"edits": history(project, id, with_trees=trees)}

    @api.get("/picture")
    def draw(id: Id, format: Literal["svg", "latex"] = "svg") -> Response:
        if not (state := project.sentence(id).state).has_tree:
            raise RefusalError("This sentence has no tree yet.")
        picture = picture_of(state.tree, is_whole=True)
        if format == "svg":
            return _attachment(f"sentence-{id}.svg", picture.svg.encode())
        return _attachment(f"sentence-{id}.tex", picture.latex.encode())

    @api.post("/dismissals")
    def dismiss_finding(id: Id, body: Dismissal) -> Json:
        sentence = project.sentence(id)
        project.set_dismissed(sentence.id, body.key, body.annotator, body.dismissed)
        return {"dismissed": body.dismissed}

    return api


def _routes_of_the_project(workbench: Workbench) -> APIRouter:
    api = APIRouter()
    project = workbench.project
    assistant = workbench.assistant

    @api.get("/project")
    def show_project() -> Json:
        workbench.take_in_other_commands()
        model = assistant.model
        tagset = project.tagset()
        return project.progress() | {
            "labels": [each._asdict() for each in model.grammar.labels] if model else [],
            "has_tree_files": any(source.has_trees for source in project.sources()),
            "can_suggest": bool(assistant.suggester.enricher),
            "unlearnt": assistant.learner.count_unlearnt(),
            "encoder": project.setting("encoder"),
            "learning": assistant.learner.network.activity if assistant.learner.network else None,
            "tagset": [entry._asdict() for entry in tagset.entries],
            "tagset_is_closed": tagset.is_closed,
        }

    @api.get("/people")
    def list_people() -> Json:
        return {"people": people(project)}

    @api.get("/sentences")
    def list_sentences(wanted: Annotated[ListRequest, Query()]) -> Json:
        if wanted.order == "confidence":
            assistant.start_ranking()
        return listing(project, wanted)

    @api.get("/next")
    def next_open_sentence(
        after: Count = 0, order: Order = "corpus", annotator: Name = "", client: Name = ""
    ) -> Json:
        if order == "confidence":
            assistant.start_ranking()
        person = Person(annotator, client)
        id = workbench.next_open(after, order, person)
        return {"id": id, "held": len(workbench.locks.locked_for(person)) + count_out(project)}

    @api.post("/hold")
    def hold(sentence: Count = 0, annotator: Name = "", client: Name = "") -> Json:
        held = sentence if sentence and project.sentence(sentence).status == "open" else None
        return {"held_by": workbench.locks.move_to(Person(annotator, client), held)}

    @api.post("/sentences")
    def add_sentence(body: NewSentence) -> Json:
        return workbench.add_sentence(body.text, body.tokenize)

    @api.post("/texts")
    async def add_text(
        request: Request,
        content: Literal["paragraphs", "text", "words"] = "paragraphs",
        name: Annotated[str | None, Query(max_length=200, pattern=r"^[^\x00-\x1f]*$")] = None,
        language: Annotated[str, Query(max_length=20)] = "en",
    ) -> Json:
        data = await request.body()
        return await run_in_threadpool(workbench.add_text, data, name, content, language or "en")

    @api.get("/export", response_class=PlainTextResponse)
    def export(
        format: Literal["penn", "jsonl", "full"] = "penn",
        all: bool = False,
        utf8: bool = False,
        reviewed: bool = False,
    ) -> Response:
        scope = exporting.scope_of(all, reviewed)
        remember_exported(project, scope, is_bare=format != "full")
        if format == "full":
            return _download(exporting.whole_files(project, scope, "utf-8" if utf8 else None))
        sentences = project.sentences(scope)
        lines = exporting.as_lines(sentences, json_from=project if format == "jsonl" else None)
        return PlainTextResponse("".join(lines))

    @api.get("/search")
    def search_project(
        query: Annotated[str, Query(max_length=2000)],
        kind: Literal["words", "pattern"] = "words",
        after: Count = 0,
    ) -> Json:
        return search(project, query, kind, after)

    @api.post("/rewrites")
    def rewrite(body: Rewrite) -> Json:
        """Show a script's changes, or make them if their digest is still the one shown."""
        script = Script(body.script, "line", project.heads())
        changes = rewrites.planned(project, script)
        digest = rewrites.digest(changes)
        if body.apply == digest:
            rewrites.apply(project, script, changes, body.annotator)
            assistant.catch_up()
        elif body.apply is not None:
            raise RefusalError("The project has changed since. Look at the changes again.", "stale")
        return {
            "digest": digest,
            "sentences": len(changes),
            "with_other_words": sum(each.has_other_words for each in changes),
            "changes": list(map(rewrites.described, changes[:_CHANGES_SHOWN])),
        }

    @api.post("/rewrites/undo")
    def undo_rewrite(annotator: Name = "") -> Json:
        undone, kept = rewrites.undo(project, None, annotator)
        assistant.catch_up()
        return {"undone": undone, "kept": kept}

    @api.post("/findings")
    def start_check() -> Json:
        assistant.checker.start()
        return assistant.checker.report(limit=0)

    @api.get("/findings")
    def list_findings(limit: Annotated[int, Query(ge=1, le=2000)] = 200) -> Json:
        return assistant.checker.report(limit)

    return api


def _download(files: Sequence[exporting.ExportedFile]) -> Response:
    """Answer with a file by itself, or with several in a zip archive."""
    if not files:
        return _attachment("treebank.mrg", b"")
    if len(files) == 1:
        return _attachment(PurePosixPath(files[0].name).name, files[0].data)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.writestr(file.name, file.data)
    return _attachment("treebank.zip", buffer.getvalue())


def _attachment(name: str, data: bytes) -> Response:
    disposition = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
    return Response(data, headers=disposition, media_type="application/octet-stream")


def _explain(_: Request, error: Exception) -> Response:
    match error:
        case RefusalError(code=code, details=details):
            return refusal(_STATUS_BY_CODE.get(code, 422), code, str(error), **details)
        case RequestValidationError():
            return refusal(422, "invalid", _what_is_invalid(error.errors()[0]))
        case HTTPException(status_code=status, detail=detail):
            return refusal(status, "not_found" if status == 404 else "invalid", f"{detail}.")
        case ProjectFileError():
            message = f"The project cannot be used ({error}); nothing changed."
            return refusal(503, "storage", message)
    return refusal(422, "impossible", f"{error}.")


def _what_is_invalid(error: Json) -> str:
    """Put one of pydantic's errors into words. That of an edit's field is under its action."""
    match error:
        case {"type": "missing", "loc": ("body", action, field)}:
            return f"The action {action!r} needs {field!r}."
        case {"type": "union_tag_invalid" | "union_tag_not_found"}:
            return "'action': Input should be the name of an action."
        case {"loc": ("body", _, field, *_)}:
            return f"{field!a}: {error['msg']}."
    return f"{error['loc'][-1]!a}: {error['msg']}."
