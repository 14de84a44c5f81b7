"""The HTML pages.

In: a sample's `Result`, or a batch's tables. Out: pages that need no other file.

Read `overview` for the batch and `sample/` for a sample. Both use `pages`, `wording`,
`composition` and `templates/`.
"""
