"""Put decided prices into the shop's own product file, and make the file that takes them out again.

An upload holds the key and the prices, and as little else as the shop needs.

shop_file     The shop's export, cell for cell.
shop          Any shop: its columns, and how it holds a markdown. `shopify` and `woocommerce` are two kinds.
matching      Which of the shop's rows belong to each row of the price list.
patching      The new cells of those rows.
cautions      What to check before the upload.
upload        All those steps, and the files that are written.
"""
