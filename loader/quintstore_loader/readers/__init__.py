"""One reader for each kind of input. Each turns it into drafts."""
