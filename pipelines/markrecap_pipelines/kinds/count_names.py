"""What columns of counts are called, as patterns for the words of a heading, from the surest to the least sure."""

_NUMBER_OF = "(?:(?:total|number|number of|no|n) )?"
CATCH_NAMES = (f"{_NUMBER_OF}(catch|caught|captured|captures|examined)", "n ?[it]?", "c ?[it]?")
RECAPTURE_NAME = f"{_NUMBER_OF}(recaptures?|recaptured|recaps?|recapt|recovered|recoveries)"
UNMARKED_NAME = f"{_NUMBER_OF}(unmarked|untagged|unclipped)( catch| fish| animals| caught)?"
NEW_NAMES = (UNMARKED_NAME, f"{_NUMBER_OF}new( catch| fish| animals| captures)?", "u ?[it]?")
BY_MARK_NAME = r"(?!.*\b(rate|percent\w*|pct|ratio|prop\w*|date|days?|eff\w*)\b)(recap\w* .+|.+ recap\w*)"
LOSS_NAME = f"{_NUMBER_OF}(losses|lost|deaths?|dead|died|removed|removals?|morts?|mortality|mortalities|killed)"
RELEASE_NAME = f"{_NUMBER_OF}(released|releases|returned|ret(urned)? ?marks|marks returned)"
# Each of these means another thing in another textbook, so its values decide.
MARKS_NAME = r"[mr] ?[it]?|.*\b(marked|tagged|marks|at large)\b.*|(new)?marks?"
