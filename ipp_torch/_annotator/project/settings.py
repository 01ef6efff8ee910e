# SHIM for tests/test_stored_files.py
from .project import Project

dismissed_in = Project.dismissals
forbidden_in = Project.forbidden
heads_of = Project.heads


def encoder_of(project: Project) -> str | None:
    return project.setting("encoder")
