"""Tables of numbers in text, however a program printed them."""
