"""The pool hierarchy and its operators: COOMA (Tavridovich, 2017) and what builds on it."""
