"""Only a few files of `project` know the tables. `lint-imports` keeps `sqlite3` there too."""

import re
from pathlib import Path

import ipp_torch

PACKAGE = Path(ipp_torch.__file__).parent
SQL = re.compile(
    r"\b(SELECT|INSERT|UPDATE|DELETE FROM|PRAGMA|WHERE|CURRENT|IS_[A-Z_]+|BY_A_PERSON)\b"
    r"|\b(project|other|new|old)\.(query|column|value|insert|update)\("
)


def test_all_the_sql_of_a_project_is_in_a_few_files():
    files = [*(PACKAGE / "_annotator").rglob("*.py"), *(PACKAGE / "_cli").glob("*.py")]
    with_sql = {path for path in files if SQL.search(path.read_text("utf-8"))}
    names = "database project history listing known_files assignments"
    assert with_sql == {PACKAGE / "_annotator/project" / f"{name}.py" for name in names.split()}
