"""Makes scenarios from a user's own table, the Cloud-Fog data set, or devices and a request log.

`files.import_game` is the way in. Every file becomes rows (`sheets`), a header is found among them
(`layouts`), and the rows under it become columns (`tables`). `own_table`, `cloud_fog` and
`job_game` each build an `ImportedGame` from those columns.
"""
