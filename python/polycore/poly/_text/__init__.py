"""Reading polynomial matrices from text, and printing them."""
