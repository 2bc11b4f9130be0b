"""Block diagrams as a textbook draws them: parts, then their places, then wires, then the picture."""
