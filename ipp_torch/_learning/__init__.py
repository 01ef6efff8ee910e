"""From treebanks to models, with every choice made on development data."""
