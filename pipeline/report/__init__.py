"""The plan as people read it: the summary, the page and the exports."""
