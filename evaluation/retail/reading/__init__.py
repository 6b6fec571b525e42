"""Reading retailers' spreadsheets: sales files and stock lists."""
