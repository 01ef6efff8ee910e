"""The web annotator: a project on disk, the parser behind it, and the server in front."""
