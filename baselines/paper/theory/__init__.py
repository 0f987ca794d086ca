"""The paper's lemmas and theorem, checked in numbers."""
