"""Stock, Index, Biol, Fleet and StockRecruit: labelled faces of the dynamics."""
