"""The ground floor: what every package may import. It imports none of them."""
