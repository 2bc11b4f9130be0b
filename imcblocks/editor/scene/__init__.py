"""What the canvas paints: one level of a draft, with the places of its parts, wires and findings."""
