"""Grids of any size: a fit on blocks of cells, which is then carried down to the cells one tile at a time.

A *block* is a square of cells. The blocks are the units of an ordinary run, and the zones cut them into *pieces*.
A *tile* is a square of blocks, small enough for one task. A *part* is what one cell has of one piece.
"""
