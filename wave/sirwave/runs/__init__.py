"""One scenario and one result: check, run, resume, analyze and export."""
