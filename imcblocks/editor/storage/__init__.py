"""Where the document's text comes from and where it is kept: files, models, the journal and the history."""
