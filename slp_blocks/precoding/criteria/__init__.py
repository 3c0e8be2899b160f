"""One file for each criterion. The catalogue names the file, and its ``precode`` is called."""
