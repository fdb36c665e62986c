"""Users' text to values: encodings, expressions and matrices."""
