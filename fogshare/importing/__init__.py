"""Makes scenarios from a user's own table, the Cloud-Fog data set, or devices and a request log.

`files.import_game` is the way in. `shared.tables` reads each file into columns, from which
`own_table`, `cloud_fog`, `job_game` and `stream_game` each build an `ImportedGame`.
"""
