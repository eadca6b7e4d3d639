"""Tables of text, and how a terminal shows them."""
