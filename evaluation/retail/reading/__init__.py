"""Reading a shop's files, in four steps with a plain value between each and the next.

formats    bytes             -> cells
layout     cells             -> settings   Every guess is made here, and every question is asked here.
tidying    cells + settings  -> table      One row for each product, store, period and price.
checks     table             -> findings   They know nothing of files, so each serves every layout.
"""
