"""Reading a shop's files, in four steps with a plain value between each and the next.

formats    bytes             -> cells      Each kind of file is opened, and its header is found.
layout     cells             -> settings   Every guess is made here, and every question is asked here.
tidying    cells + settings  -> table      The table has one row for each product, store, period and price.
checks     table             -> findings   The checks know nothing of files, so they serve every layout.
"""
