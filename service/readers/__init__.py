"""Bytes to a table of numbers, for uploads and for the command line.

A file goes through `unpack.unpack` and then `read.read_table`. Each format's reader gives a
`Grid` of raw cells, and `assemble` turns the wanted columns of any grid into points.
"""
