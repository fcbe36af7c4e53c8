"""Ordinary models, whose laws are the same at every date.

`_process` names the function that answers each question. Those at given times rest on
`solver`, and exact totals and lifetimes on `stopped`.
"""
