"""Bytes to a table of numbers, for uploads and for the command line.

`read.read_table` is the one entry. Each format's reader gives a `Grid` of raw cells, and
`assemble` turns the wanted columns of any grid into points.
"""
