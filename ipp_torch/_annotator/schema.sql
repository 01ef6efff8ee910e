-- Version 1 of the project file. A later version must migrate from this one.

CREATE TABLE sentences (
    id         INTEGER PRIMARY KEY,
    version    INTEGER NOT NULL DEFAULT 0,
    status     TEXT NOT NULL DEFAULT 'open' CHECK (status IN ('open', 'accepted', 'skipped')),
    note       TEXT NOT NULL DEFAULT '',
    annotator  TEXT NOT NULL DEFAULT '',
    seconds    REAL NOT NULL DEFAULT 0,
    root       TEXT NOT NULL,
    step       INTEGER NOT NULL DEFAULT 0,
    last_step  INTEGER NOT NULL DEFAULT 0,
    confidence REAL,
    ranked_at  INTEGER  -- how many sentences had been accepted when the confidence was computed
);
CREATE INDEX sentences_by_status ON sentences (status, confidence);

CREATE TABLE states (
    sentence     INTEGER NOT NULL REFERENCES sentences,
    step         INTEGER NOT NULL,
    words        TEXT NOT NULL,  -- a JSON list
    constituents TEXT NOT NULL,  -- a JSON list of [label, start, end, is_tag], in preorder
    validated    INTEGER NOT NULL DEFAULT 0,
    given        INTEGER NOT NULL DEFAULT 0,
    corrections  INTEGER NOT NULL DEFAULT 0,
    is_imported  INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (sentence, step)
);

-- Every edit, undone ones too. Nothing is ever deleted from here.
CREATE TABLE edits (
    id       INTEGER PRIMARY KEY,
    sentence INTEGER NOT NULL REFERENCES sentences,
    made_at  TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    edit     TEXT NOT NULL  -- JSON, as the API received it
);
