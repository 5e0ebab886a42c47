"""Every case, by "group/name". A case is a function that makes public calls and returns a flat dict of values."""

from golden.cases import batches, bayes, data, families, intervals, messages, methods, models, studies

_GROUPS = (families, models, methods, data, intervals, batches, studies, bayes, messages)
CASES = {f"{group.__name__.rpartition('.')[2]}/{name}": case for group in _GROUPS for name, case in group.CASES.items()}
