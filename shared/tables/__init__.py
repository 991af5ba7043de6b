"""Reads tables as people and spreadsheets save them.

Every file becomes rows (`sheets`), a header is found among them (`layouts`), and the rows under it
become `columns`.
"""
