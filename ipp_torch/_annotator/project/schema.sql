-- Format 3 of the project file. A later format must migrate from this one.

-- The files that were imported, each as it was the last time.
CREATE TABLE IF NOT EXISTS sources (
    id        INTEGER PRIMARY KEY,
    name      TEXT NOT NULL UNIQUE,  -- a relative path, which export writes to
    path      TEXT NOT NULL,         -- where it was read from; empty for a stream
    way_there TEXT NOT NULL,         -- the same from the project's folder, in case both move
    has_trees INTEGER NOT NULL,      -- or else a sentence a line
    encoding  TEXT NOT NULL,
    dialect   TEXT NOT NULL,
    in_folder INTEGER NOT NULL,      -- whether it came with its folder, where `name` starts
    is_gone   INTEGER NOT NULL,      -- from that folder
    repeats   TEXT NOT NULL,         -- JSON: [start, stop] of the trees that are no sentences here
    data      BLOB NOT NULL
);

-- What files held when they were imported or exported. Export replaces no other content there.
CREATE TABLE IF NOT EXISTS known_files (
    path   TEXT NOT NULL,  -- absolute, or from the project's folder
    digest TEXT NOT NULL,  -- SHA-256
    PRIMARY KEY (path, digest)
);

CREATE TABLE IF NOT EXISTS sentences (
    id         INTEGER PRIMARY KEY,
    position   INTEGER NOT NULL,  -- in corpus order, which is that of the ids until one is split
    version    INTEGER NOT NULL DEFAULT 0,
    status     TEXT NOT NULL DEFAULT 'open'
               CHECK (status IN ('open', 'accepted', 'skipped', 'deleted')),
    note       TEXT NOT NULL DEFAULT '',
    annotator  TEXT NOT NULL DEFAULT '',
    seconds    REAL NOT NULL DEFAULT 0,
    step       INTEGER NOT NULL DEFAULT 0,
    last_step  INTEGER NOT NULL DEFAULT 0,
    confidence REAL,
    ranked_at  INTEGER,  -- how many sentences had been accepted when the confidence was computed
    source     INTEGER REFERENCES sources,
    line       INTEGER NOT NULL DEFAULT 0,
    start      INTEGER NOT NULL DEFAULT 0,  -- its characters in the decoded file
    stop       INTEGER NOT NULL DEFAULT 0,
    original   TEXT NOT NULL DEFAULT '',    -- those characters, if they are a tree
    tree_id    TEXT,                        -- the file's own name for the tree
    standing   TEXT NOT NULL DEFAULT 'current',
    review     TEXT NOT NULL DEFAULT ''  -- or reviewed, sent_back or conflict
);
CREATE INDEX IF NOT EXISTS sentences_by_status ON sentences (status, confidence);
CREATE INDEX IF NOT EXISTS sentences_in_order ON sentences (position, status);
CREATE INDEX IF NOT EXISTS sentences_by_source ON sentences (source, start);

CREATE TABLE IF NOT EXISTS states (
    sentence    INTEGER NOT NULL REFERENCES sentences,
    step        INTEGER NOT NULL,
    words       TEXT NOT NULL,  -- a JSON list
    -- JSON: the dialect, whether bare labels keep their function tags, whether the file has the
    -- root, and the nodes in preorder, each [depth, kind, label, text, bare label, word, flags].
    tree        TEXT NOT NULL,
    -- A digit for each constituent: 0 if predicted, 1 if its span was given, 2 if imported or
    -- accepted, 3 if vouched for; and 4 more if no phrase may come between it and its parent.
    holds       TEXT NOT NULL,
    bars        TEXT NOT NULL,  -- a JSON list of removed phrases, each [label, start, end]
    corrections INTEGER NOT NULL,
    is_imported INTEGER NOT NULL,
    suggests    INTEGER NOT NULL,  -- whether a model proposes decorations
    refused     TEXT NOT NULL,  -- a JSON list of removed empty elements, each [position, element]
    text        TEXT NOT NULL,  -- as it came, before tokenising; empty if it came as a tree
    -- JSON: null, or if this step split or merged sentences, the other one's id, the step that it
    -- was at, and whether it was made by this.
    partner     TEXT NOT NULL,
    author      TEXT NOT NULL,  -- who made this step
    decided     TEXT NOT NULL,  -- a JSON list: the numbers of the differences that are adjudicated
    given_tags  TEXT NOT NULL,  -- a JSON list: until there is a tree, each word's tag or null, if any
    PRIMARY KEY (sentence, step)
);

-- The trees that were exported, to tell what a file that comes back was made from.
CREATE TABLE IF NOT EXISTS exported (
    sentence INTEGER NOT NULL REFERENCES sentences,
    is_bare  INTEGER NOT NULL,
    tree     TEXT NOT NULL,  -- the whole tree, in brackets
    PRIMARY KEY (sentence, is_bare, tree)
) WITHOUT ROWID;

-- Who was handed which sentence.
CREATE TABLE IF NOT EXISTS assignments (
    sentence  INTEGER NOT NULL REFERENCES sentences,
    part      TEXT NOT NULL,     -- the id in that project's setting `part`
    annotator TEXT NOT NULL,
    last_edit INTEGER NOT NULL,  -- here, at that time
    is_out    INTEGER NOT NULL,  -- until the part is imported
    PRIMARY KEY (sentence, part)
);

-- Which sentence here a sentence of another project is.
CREATE TABLE IF NOT EXISTS counterparts (
    theirs   TEXT PRIMARY KEY,  -- a digest of that project's part id, and its id and first words
    sentence INTEGER NOT NULL REFERENCES sentences
);

-- Two annotations of a sentence, to be compared and adjudicated.
CREATE TABLE IF NOT EXISTS readings (
    sentence INTEGER NOT NULL REFERENCES sentences,
    side     INTEGER NOT NULL,
    name     TEXT NOT NULL,
    tree     TEXT NOT NULL,  -- as in `states`
    PRIMARY KEY (sentence, side)
);

-- Findings of `check` that a person has found to be no errors.
CREATE TABLE IF NOT EXISTS dismissals (
    sentence  INTEGER NOT NULL REFERENCES sentences,
    finding   TEXT NOT NULL,  -- its kind, label and words
    annotator TEXT NOT NULL,
    PRIMARY KEY (sentence, finding)
);

-- tagset: [[[label, kind, guidance], ...], whether it is closed]
-- forbidden: [[pattern, reason], ...]; one that names no language is tgrep, if tgrep can read it
-- heads: the lines of its table of head rules
-- part: [its id, whose it is, the sentences that start a run of the text], if `assign` made it
-- encoder: the name or folder of the one that its network learns on, or null
CREATE TABLE IF NOT EXISTS settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL  -- JSON
);

-- Every edit, undone ones too. Nothing is ever deleted from here.
CREATE TABLE IF NOT EXISTS edits (
    id       INTEGER PRIMARY KEY,
    sentence INTEGER NOT NULL REFERENCES sentences,
    made_at  TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ')),
    edit     TEXT NOT NULL,  -- JSON, as the API received it
    tree_before TEXT,        -- in brackets, if the edit changed the tree
    tree_after  TEXT
);
CREATE INDEX IF NOT EXISTS edits_by_sentence ON edits (sentence);
